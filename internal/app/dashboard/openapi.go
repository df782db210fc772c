package dashboard

import (
	"net/http"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/google/jsonschema-go/jsonschema"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/app/cli"
)

// An object is a part of the OpenAPI document.
type object = map[string]any

// A parameter is one that a route takes in its query or path.
type parameter struct {
	Name        string             `json:"name"`
	In          string             `json:"in"`
	Description string             `json:"description,omitempty"`
	Required    bool               `json:"required,omitempty"`
	Schema      *jsonschema.Schema `json:"schema"`
}

func optional(name, kind, description string) parameter {
	return parameter{Name: name, In: "query", Description: description, Schema: &jsonschema.Schema{Type: kind}}
}

func required(name, description string) parameter {
	p := optional(name, "string", description)
	p.Required = true
	return p
}

// rootRoutes are answered by others, at the root of the address, wherever a dashboard is mounted.
var rootRoutes = []route{
	getJSON[[]pipelineView]("/api/pipelines", "The pipelines of this process, with their problems and open alarms", nil),
	getText("text/html", "/pipelines/{pipeline}/", "One pipeline's page. Its api/openapi.json describes that pipeline's routes", nil),
	getText(textMedia, "/healthz", "Whether the process runs", nil),
	getText(textMedia, "/readyz", "Whether it can do its work, or 503 with the reason", nil),
	getText(textMedia, "/metrics", "Metrics for Prometheus", nil),
}

var (
	pathParameter = regexp.MustCompile(`\{(\w+)\}`)
	word          = regexp.MustCompile(`\w+`)
)

// serveOpenAPI describes some routes, and the root routes. Its URLs are relative to the
// document, so that they hold behind a proxy.
func serveOpenAPI(w http.ResponseWriter, r *http.Request, routes []route) {
	requested, _, _ := strings.Cut(r.RequestURI, "?") // it still has any prefix under which the routes are mounted
	root := ".." + strings.Repeat("/..", max(strings.Count(requested, "/")-strings.Count(r.URL.Path, "/"), 0))
	paths := map[string]object{}
	for i, route := range slices.Concat(routes, rootRoutes) {
		operation := route.operation()
		if i >= len(routes) {
			operation["servers"] = []object{{"url": root}}
		}
		if route.path == "/healthz" || route.path == "/readyz" {
			operation["security"] = []object{} // no login
		}
		if paths[route.path] == nil {
			paths[route.path] = object{}
		}
		paths[route.path][strings.ToLower(route.method)] = operation
	}
	respondWith(w, object{
		"openapi":  "3.1.0",
		"info":     object{"title": "eigenfleet", "version": cli.Version()},
		"servers":  []object{{"url": ".."}},
		"security": []object{{"login": []string{}}, {}},
		"paths":    paths,
		"components": object{
			"securitySchemes": object{"login": object{"type": "http", "scheme": "basic", "description": "That of --http-user or --viewer-user, if either is set"}},
			"responses": object{"Failure": object{
				"description": "Why it failed. 400: a bad parameter or body. 401: no valid login. 403: not allowed. 404: no such thing. " +
					"409: it does not fit the site's present state. 415: the body is not JSON. 503: the broker is away, or there is no model yet.",
				"content": object{jsonMedia: object{"schema": schemaOf(reflect.TypeFor[failure]())}, textMedia: object{"schema": schemaOf(reflect.TypeFor[string]())}},
			}},
		},
	})
}

func (r route) operation() object {
	parameters := append([]parameter{}, r.parameters...)
	for _, match := range pathParameter.FindAllStringSubmatch(r.path, -1) {
		parameters = append(parameters, parameter{Name: match[1], In: "path", Required: true, Schema: &jsonschema.Schema{Type: "string"}})
	}
	responses := object{"default": object{"$ref": "#/components/responses/Failure"}}
	operation := object{
		"operationId": strings.Join(word.FindAllString(strings.ToLower(r.method)+r.path, -1), "_"),
		"summary":     r.summary, "parameters": parameters, "responses": responses,
	}
	if r.takes == nil {
		responses["200"] = object{"description": r.summary, "content": object{r.media: object{"schema": schemaOf(r.gives)}}}
		return operation
	}
	schema := schemaOf(r.takes)
	schema.Required = nil // which fields a write needs depends on what it does
	operation["requestBody"] = object{"required": true, "content": object{jsonMedia: object{"schema": schema}}}
	responses["204"] = object{"description": "Done"}
	return operation
}

// schemaOf describes the JSON of a type. It allows no field that the type lacks.
func schemaOf(t reflect.Type) *jsonschema.Schema {
	moment := &jsonschema.Schema{Type: "string", Format: "date-time"}
	schema, err := jsonschema.ForType(t, &jsonschema.ForOptions{TypeSchemas: map[reflect.Type]*jsonschema.Schema{
		reflect.TypeFor[time.Time]():    moment,
		reflect.TypeFor[timestamp]():    moment,
		reflect.TypeFor[codec.Series](): {Type: "array", Items: &jsonschema.Schema{Types: []string{"number", "null"}}},
	}})
	if err != nil {
		panic(err) // a route names a type that JSON cannot hold
	}
	if t.Kind() == reflect.Slice {
		schema.Type, schema.Types = "array", nil // an empty list is never sent as null
	}
	return schema
}
