package gateway

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/input/payload"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/row"
)

var precisions = map[string]time.Duration{
	"": 0, "n": 1, "ns": 1, "u": time.Microsecond, "us": time.Microsecond, "µs": time.Microsecond, "ms": time.Millisecond, "s": time.Second, "m": time.Minute, "h": time.Hour,
}

// A handler answers the requests under one path.
type handler struct {
	*Server
	// only takes each request whole. If it is nil, requests are split by their measurements.
	only *Route
}

func (s *Server) handler() http.Handler {
	mux, root := http.NewServeMux(), handler{Server: s}
	if len(s.Routes) == 1 && len(s.Routes[0].measurements) == 0 {
		root.only = s.Routes[0]
	}
	mux.Handle("/", root.paths())
	for _, route := range s.Routes {
		prefix := "/pipelines/" + route.pipeline
		mux.Handle(prefix+"/", http.StripPrefix(prefix, handler{s, route}.paths()))
	}
	return mux
}

// paths returns those that InfluxDB's clients, Prometheus and scripts write to.
func (h handler) paths() http.Handler {
	mux := http.NewServeMux()
	for _, path := range []string{"/write", "/api/v2/write", "/json", "/json/{site...}", "/{$}"} {
		mux.HandleFunc("POST "+path, h.writeText)
	}
	mux.HandleFunc("POST /api/v1/write", h.writeRemote)
	for _, path := range probePaths {
		mux.HandleFunc("GET "+path, answerProbe)
	}
	mux.HandleFunc("/query", h.answerQuery)
	for _, path := range []string{"/v1/metrics", "/otlp/v1/metrics", "/api/v1/otlp/v1/metrics"} {
		mux.HandleFunc("POST "+path, h.writeOTLP)
	}
	mux.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) {
		advice := "POST line protocol to /write or /api/v2/write, remote write to /api/v1/write, or JSON to /json/SITE"
		if h.only == nil || strings.HasPrefix(r.URL.Path, "/pipelines/") {
			advice += "; for one pipeline, " + h.pathAdvice()
		}
		h.refuse(w, r, statusError{http.StatusNotFound, errors.New(advice)})
	})
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("X-Influxdb-Version", influxVersion)
		if err := h.checkSender(r); err != nil {
			h.refuse(w, r, err)
			return
		}
		mux.ServeHTTP(w, r)
	})
}

// checkSender refuses, before its body is read, a request that no pipeline would take from its sender.
func (h handler) checkSender(r *http.Request) error {
	if h.only == nil && slices.ContainsFunc(h.Routes, func(route *Route) bool { return route.checkSender(r, h.Open) == nil }) {
		return nil
	}
	return cmp.Or(h.only, h.Routes[0]).checkSender(r, h.Open)
}

func (h handler) writeText(w http.ResponseWriter, r *http.Request) {
	query := r.URL.Query()
	precision, known := precisions[query.Get("precision")]
	if !known {
		h.refuse(w, r, errors.New("the precision must be ns, us, ms or s"))
		return
	}
	site := names.Tidy(cmp.Or(r.PathValue("site"), query.Get("site")))
	h.write(w, r, upload{site: site, split: splitText, read: func(g *Gateway, _ *Message, body []byte) ([]row.Batch, error) {
		if strings.HasSuffix(r.Pattern, "/write") && len(bytes.TrimSpace(body)) == 0 {
			return nil, nil // InfluxDB's clients check their token so
		}
		return g.read(body, payload.Origin{Site: site, Precision: precision})
	}})
}

func (h handler) writeRemote(w http.ResponseWriter, r *http.Request) {
	if kind := r.Header.Get("Content-Type"); strings.Contains(kind, "proto=") && !strings.Contains(kind, "prometheus.WriteRequest") {
		h.refuse(w, r, statusError{http.StatusUnsupportedMediaType, errors.New("only remote write 1.0 is read: set protobuf_message to prometheus.WriteRequest")})
		return
	}
	site := names.Tidy(r.URL.Query().Get("site"))
	h.write(w, r, upload{site: site, lag: remoteLag, encoding: "snappy", split: splitRemote, read: func(g *Gateway, m *Message, body []byte) ([]row.Batch, error) {
		return g.readRemote(m, body, site)
	}})
}

func (h handler) writeOTLP(w http.ResponseWriter, r *http.Request) {
	h.write(w, r, upload{
		split: func([]byte, func(string) *Route) (map[*Route][]byte, error) { return nil, payload.ErrOTLP },
		read:  func(*Gateway, *Message, []byte) ([]row.Batch, error) { return nil, payload.ErrOTLP },
	})
}

// A statusError is answered with another status than 400.
type statusError struct {
	status int
	error
}

// refuse logs an error that leaves no trace in any pipeline, and answers with it.
func (h handler) refuse(w http.ResponseWriter, r *http.Request, err error) {
	h.sparse.Warn().Str("path", names.Printable(sentPath(r))).Str("client", r.RemoteAddr).Int("status", statusOf(err)).Msg(err.Error())
	fail(w, err)
}

// sentPath returns the path as the client wrote it, without the query, which may hold a token.
func sentPath(r *http.Request) string {
	path, _, _ := strings.Cut(r.RequestURI, "?")
	return path
}

func statusOf(err error) int {
	if stated, ok := errors.AsType[statusError](err); ok {
		return stated.status
	}
	if errors.Is(err, errTooLarge) {
		return http.StatusRequestEntityTooLarge
	}
	return http.StatusBadRequest
}

// fail answers with an error in the forms that the clients of InfluxDB 1 and 2 look for.
func fail(w http.ResponseWriter, err error) {
	status, text, code := statusOf(err), names.Printable(err.Error()), "invalid"
	switch status {
	case http.StatusServiceUnavailable:
		code = "unavailable"
		w.Header().Set("Retry-After", "1")
	case http.StatusUnauthorized:
		code = "unauthorized"
		w.Header().Set("WWW-Authenticate", `Basic realm="eigenfleet"`)
	case http.StatusForbidden:
		code = "unauthorized"
	}
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(map[string]string{"code": code, "message": text, "error": text}) // the client may be gone
}
