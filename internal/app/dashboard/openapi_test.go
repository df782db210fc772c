package dashboard_test

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3filter"
	"github.com/getkin/kin-openapi/routers"
	"github.com/rs/zerolog"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/app/dashboard"
	"github.com/eigenfleet/eigenfleet/internal/app/web"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

func description(t *testing.T, url string) *openapi3.T {
	document, err := openapi3.NewLoader().LoadFromData(get(t, url).bytes(t))
	testkit.Check(t, err)
	testkit.Check(t, document.Validate(t.Context()))
	return document
}

func TestTheDescriptionAndTheManualHaveEveryRoute(t *testing.T) {
	routes := append(routeTable(), "GET /api/openapi.json")
	// Routes that are not in the table, such as the probes, are found in the source.
	for _, folder := range []string{".", "../web", "../cli"} {
		files, err := filepath.Glob(filepath.Join(folder, "*.go"))
		testkit.Check(t, err)
		for _, file := range files {
			if strings.HasSuffix(file, "_test.go") {
				continue
			}
			source := testkit.Page(t, "internal/app/dashboard/"+filepath.ToSlash(file))
			for _, match := range regexp.MustCompile(`Handle(?:Func)?\("([A-Z]+ /[^"]*)"`).FindAllStringSubmatch(source, -1) {
				routes = append(routes, strings.TrimSuffix(match[1], "{$}"))
			}
		}
	}
	if !strings.Contains(strings.Join(routes, "\n"), "GET /readyz") {
		t.Fatal("the probes were not found in the source")
	}
	document, manual := description(t, serve(t, newScript(3)).URL+"/api/openapi.json"), testkit.Page(t, "docs/api.md")
	for _, route := range routes {
		method, path, _ := strings.Cut(route, " ")
		if item := document.Paths.Value(path); item == nil || item.GetOperation(method) == nil {
			t.Errorf("%s is not described", route)
		}
		if strings.HasPrefix(path, "/api/") && !strings.HasPrefix(path, "/api/page") && !strings.Contains(manual, path) {
			t.Errorf("%s is not in docs/api.md", route)
		}
	}
}

func TestTheDescriptionsURLsHoldUnderAPrefix(t *testing.T) {
	server := httptest.NewServer(http.StripPrefix("/pipelines/fans", dashboard.New(nil, zerolog.Nop())))
	defer server.Close()
	document := description(t, server.URL+"/pipelines/fans/api/openapi.json?a=b/c")
	proxied := url.URL{Path: "/proxy/pipelines/fans/api/openapi.json"}
	for relative, want := range map[string]string{
		document.Servers[0].URL + "/api/sites":                              "/proxy/pipelines/fans/api/sites",
		(*document.Paths.Value("/metrics").Get.Servers)[0].URL + "/metrics": "/proxy/metrics",
	} {
		if got := proxied.ResolveReference(&url.URL{Path: relative}).Path; got != want {
			t.Errorf("%s leads to %s, want %s", relative, got, want)
		}
	}
}

// A contract checks a server's answers against its own description.
type contract struct {
	t        *testing.T
	url      string
	document *openapi3.T
	answered map[string]bool // the routes that have succeeded
}

func newContract(t *testing.T, url string) contract {
	return contract{t, url, description(t, url+"/api/openapi.json"), map[string]bool{}}
}

func init() {
	for _, media := range []string{"text/html", "text/csv"} {
		openapi3filter.RegisterBodyDecoder(media, openapi3filter.PlainBodyDecoder)
	}
}

// call makes a request such as "POST /api/ack {...}", and returns an answer that has the wanted
// status and fits the description. Of an event stream it reads only the headers.
func (c contract) call(want int, call string) (answer []byte) {
	c.t.Helper()
	method, rest, _ := strings.Cut(call, " ")
	target, body, _ := strings.Cut(rest, " ")
	request, err := http.NewRequestWithContext(c.t.Context(), method, c.url+target, strings.NewReader(body))
	testkit.Check(c.t, err)
	request.Header.Set("Content-Type", "application/json")
	input := c.input(request)
	if want < http.StatusBadRequest {
		c.answered[method+" "+input.Route.Path] = true
		testkit.Check(c.t, openapi3filter.ValidateRequest(c.t.Context(), input))
		for name := range request.URL.Query() {
			if input.Route.Operation.Parameters.GetByInAndName("query", name) == nil {
				c.t.Errorf("%s: the parameter %s is not described", call, name)
			}
		}
	}
	response, err := http.DefaultClient.Do(request)
	testkit.Check(c.t, err)
	defer response.Body.Close()
	if response.Header.Get("Content-Type") != "text/event-stream" {
		answer, err = io.ReadAll(response.Body)
		testkit.Check(c.t, err)
	}
	if err := c.validate(input, response.StatusCode, response.Header, answer); err != nil || response.StatusCode != want {
		c.t.Errorf("%s: status %d, want %d: %.200s\n%.600v", call, response.StatusCode, want, answer, err)
	}
	return answer
}

func (c contract) input(request *http.Request) *openapi3filter.RequestValidationInput {
	path, parameters := request.URL.Path, map[string]string{}
	if file, isAsset := strings.CutPrefix(path, "/assets/"); isAsset {
		path, parameters["file"] = "/assets/{file}", file
	}
	if name, isPipeline := strings.CutPrefix(path, "/pipelines/"); isPipeline {
		path, parameters["pipeline"] = "/pipelines/{pipeline}/", strings.TrimSuffix(name, "/")
	}
	item := c.document.Paths.Value(path)
	return &openapi3filter.RequestValidationInput{
		Request: request, PathParams: parameters, Options: &openapi3filter.Options{AuthenticationFunc: openapi3filter.NoopAuthenticationFunc},
		Route: &routers.Route{Spec: c.document, Path: path, PathItem: item, Method: request.Method, Operation: item.GetOperation(request.Method)},
	}
}

func (c contract) validate(input *openapi3filter.RequestValidationInput, status int, header http.Header, body []byte) error {
	media, _, _ := strings.Cut(header.Get("Content-Type"), ";")
	if described := input.Route.Operation.Responses.Status(status); status < http.StatusBadRequest &&
		(described == nil || media != "" && described.Value.Content.Get(media) == nil) {
		return fmt.Errorf("status %d with %s is not described", status, media)
	}
	return openapi3filter.ValidateResponse(c.t.Context(), &openapi3filter.ResponseValidationInput{
		RequestValidationInput: input, Status: status, Header: header, Body: io.NopCloser(bytes.NewReader(body)),
		Options: &openapi3filter.Options{ExcludeResponseBody: media == "text/event-stream" || input.Route.Path == "/assets/{file}"},
	})
}

// has fails unless the answer to a GET fits the description and holds some texts.
func (c contract) has(target string, texts ...string) {
	c.t.Helper()
	answer := string(c.call(http.StatusOK, "GET "+target))
	for _, text := range texts {
		if !strings.Contains(answer, text) {
			c.t.Errorf("%s lacks %s: %.300s", target, text, answer)
		}
	}
}

func TestAnUndescribedFieldBreaksTheContract(t *testing.T) {
	c := newContract(t, serve(t, rankedScript(t)).URL)
	answer := string(c.call(http.StatusOK, "GET /api/condition"))
	input := c.input(httptest.NewRequest(http.MethodGet, "/api/condition", nil))
	for old, changed := range map[string]string{
		`"site":`: `"colour":1,"site":`, `"direction":`: `"colour":1,"direction":`, `,"notable":true`: "", `"notable":true`: `"notable":1`,
	} {
		header := http.Header{"Content-Type": {"application/json"}}
		testkit.Check(t, c.validate(input, http.StatusOK, header, []byte(answer)))
		if c.validate(input, http.StatusOK, header, []byte(strings.Replace(answer, old, changed, 1))) == nil {
			t.Errorf("%s in place of %s passes", changed, old)
		}
	}
}

// The demo, in demo_test.go, has no fleet-wide event, group or rejection.
func TestRareAnswersAndFailuresFitTheDescription(t *testing.T) {
	d, url := serveDesk(t, false, web.Access{User: "ops", Password: "pw", Viewer: "guest", ViewerPassword: "look"})
	d.sites[0].States, d.sites[0].Group, d.sites[2].Missing = knownStates(), "north", map[string]int64{"flow": 3}
	c := newContract(t, as("ops:pw", url))
	for _, path := range []string{"alerts", "condition", "incidents", "verdicts", "silences", "scores?site=plant-0002", "sites?offset=9"} {
		c.has("/api/"+path, "[]")
	}
	c.call(http.StatusServiceUnavailable, "GET /api/model")
	d.rejections <- pipeline.Rejection{Site: "plant-0002", Reason: "it ends early"}
	first := alertAt("a", "alarm", 0)
	for _, site := range []string{"a", "b", "c", "d"} {
		alarm := alertAt(site, "alarm", 0)
		alarm.Time = first.Time
		d.alerts <- alarm
	}
	d.alerts <- alertAt("d", codec.StateRecovered, 20)
	v, _ := get(t, c.url+"/api/page").await(t, func(v view) bool { return v.InAlarm == 3 && v.Attention[0].Event.Sites == 4 })
	c.has("/api/page/event?id="+v.Attention[0].Event.ID, `"causes":[{`)
	c.has("/api/incidents?event="+v.Attention[0].Event.ID, `"ending"`)
	c.has("/api/sites?states=true&group=north", `"levels"`)
	c.has("/api/page/fleet", "it ends early", `"groups"`)
	c.has("/api/page/site?name=plant-0002", `"chart":null`, `"missing"`)

	c.call(http.StatusBadRequest, "GET /api/sites.csv?limit=x")
	c.call(http.StatusBadRequest, "POST /api/ack {}")
	c.call(http.StatusNotFound, "GET /api/band.csv?site=none")
	c.call(http.StatusNotFound, "GET /assets/none.js")
	c.call(http.StatusConflict, `POST /api/accept {"site": "calm", "alarm": "0"}`)
	c.url = as("guest:look", url)
	c.call(http.StatusForbidden, `POST /api/ack {"site": "a"}`)
	c.url = url
	c.call(http.StatusUnauthorized, "GET /metrics")
}
