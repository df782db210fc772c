// Package web serves a service's health, readiness and metrics over HTTP,
// beside any pages of its own.
package web

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"fmt"
	"net"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
)

// No limit is set on writing, because an event stream stays open for good.
const (
	readTimeout     = 10 * time.Second
	idleTimeout     = 2 * time.Minute
	shutdownTimeout = time.Second
	headerBytes     = 64 << 10
)

// Routes is what a server answers.
type Routes struct {
	// Ready returns why the service cannot do its work, or nil.
	Ready func() error
	// Metrics is served at /metrics.
	Metrics prometheus.Gatherer
	// Pages, if not nil, answers every other path.
	Pages http.Handler
	// User and Password, if set, guard all but /healthz and /readyz.
	User, Password string
}

// NewRegistry returns a registry that holds the metrics of the process and of
// the Go runtime.
func NewRegistry() *prometheus.Registry {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return registry
}

func (r Routes) handler() http.Handler {
	mux := http.NewServeMux()
	mux.Handle("GET /healthz", probe(func() error { return nil }))
	mux.Handle("GET /readyz", probe(r.Ready))
	mux.Handle("GET /metrics", r.guard(promhttp.HandlerFor(r.Metrics, promhttp.HandlerOpts{})))
	if r.Pages != nil {
		mux.Handle("/", r.guard(r.Pages))
	}
	return mux
}

func probe(check func() error) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Cache-Control", "no-store")
		if err := check(); err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
			return
		}
		fmt.Fprintln(w, "ok")
	}
}

// guard demands the user and password by HTTP basic authentication.
func (r Routes) guard(next http.Handler) http.Handler {
	if r.User == "" {
		return next
	}
	want := sha256.Sum256([]byte(r.User + ":" + r.Password))
	return http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		user, password, _ := request.BasicAuth()
		got := sha256.Sum256([]byte(user + ":" + password))
		if subtle.ConstantTimeCompare(got[:], want[:]) != 1 {
			w.Header().Set("WWW-Authenticate", `Basic realm="eigenfleet", charset="UTF-8"`)
			http.Error(w, "a user and password are required", http.StatusUnauthorized)
			return
		}
		next.ServeHTTP(w, request)
	})
}

// URL returns the address at which a browser on this machine finds listener.
func URL(listener net.Listener) string {
	address := *listener.Addr().(*net.TCPAddr)
	if address.IP.IsUnspecified() {
		address.IP = net.IPv4(127, 0, 0, 1)
	}
	return "http://" + address.String()
}

// Serve answers requests on listener until ctx ends, which also ends the
// requests in progress, and then returns nil.
func Serve(ctx context.Context, listener net.Listener, routes Routes) error {
	server := &http.Server{
		Handler:           routes.handler(),
		ReadHeaderTimeout: readTimeout,
		ReadTimeout:       readTimeout,
		IdleTimeout:       idleTimeout,
		MaxHeaderBytes:    headerBytes,
		BaseContext:       func(net.Listener) context.Context { return ctx },
	}
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	select {
	case err := <-failed:
		return fmt.Errorf("serving HTTP: %w", err)
	case <-ctx.Done():
	}
	grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), shutdownTimeout)
	defer cancel()
	if err := server.Shutdown(grace); !errors.Is(err, context.DeadlineExceeded) {
		return err
	}
	return server.Close()
}
