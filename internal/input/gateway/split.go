package gateway

import (
	"bytes"
	"fmt"
	"maps"
	"slices"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/eigenfleet/eigenfleet/internal/arrowio"
	"github.com/eigenfleet/eigenfleet/internal/input/payload"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

// A splitter divides a request's body among the routes that pick returns for its measurements.
// It leaves out what pick returns nil for.
type splitter func(body []byte, pick func(measurement string) *Route) (map[*Route][]byte, error)

// split gives each measurement of a body to the first route that takes it. If it returns parts,
// the error says what no route takes.
func (s *Server) split(body []byte, divide splitter) ([]part, error) {
	routes := map[string]*Route{} // by measurement
	bodies, err := divide(body, func(measurement string) *Route {
		route, known := routes[measurement]
		if !known {
			route = s.routeOf(measurement)
			routes[measurement] = route
		}
		return route
	})
	if err != nil {
		return nil, err
	}
	var parts []part
	for _, route := range s.Routes {
		if own, found := bodies[route]; found {
			parts = append(parts, part{route: route, body: own, unpack: unpackers[""]})
		}
	}
	maps.DeleteFunc(routes, func(_ string, route *Route) bool { return route != nil })
	if len(routes) == 0 {
		return parts, nil
	}
	what := "the measurements " + names.List(slices.Sorted(maps.Keys(routes)))
	if _, unnamed := routes[""]; unnamed && len(routes) == 1 {
		what = "rows without a measurement"
	}
	return parts, fmt.Errorf("no pipeline takes %s: add to one's --measurement, or %s", what, s.pathAdvice())
}

func (s *Server) routeOf(measurement string) *Route {
	fits := func(pattern string) bool { return names.Fits(names.Key(pattern), names.Key(measurement)) }
	for _, route := range s.Routes {
		if slices.ContainsFunc(route.measurements, fits) {
			return route
		}
	}
	return nil
}

// pathAdvice says how a request names its pipeline.
func (s *Server) pathAdvice() string {
	pipelines := make([]string, len(s.Routes))
	for i, route := range s.Routes {
		pipelines[i] = route.pipeline
	}
	return "begin the path with /pipelines/NAME, where NAME is among " + names.List(pipelines)
}

// splitText divides line protocol by its lines. Any other format has no measurement, and stays whole.
func splitText(body []byte, pick func(string) *Route) (map[*Route][]byte, error) {
	if arrowio.Detect(body) || !payload.IsLineProtocol(body) {
		if len(bytes.TrimSpace(body)) == 0 {
			return nil, nil
		}
		return map[*Route][]byte{pick(""): body}, nil
	}
	bodies, lines := map[*Route][]byte{}, map[*Route]int{}
	for line := range payload.Lines(body) {
		route := pick(line.Measurement)
		// A comment stands in for each line of the others, so that an error gives the sender's line number.
		others := bytes.Repeat([]byte("#\n"), line.Number-1-lines[route])
		bodies[route], lines[route] = append(append(append(bodies[route], others...), line.Text...), '\n'), line.Number
	}
	return bodies, nil
}

// splitRemote divides a request of Prometheus by the names of its metrics.
func splitRemote(body []byte, pick func(string) *Route) (map[*Route][]byte, error) {
	bodies := map[*Route][]byte{}
	return bodies, eachField(body, func(id protowire.Number, _ uint64, content []byte) error {
		if id != 1 {
			return nil // metadata
		}
		s, err := readSeries(content)
		route := pick(s.value("__name__"))
		bodies[route] = protowire.AppendBytes(protowire.AppendTag(bodies[route], id, protowire.BytesType), content)
		return err
	})
}
