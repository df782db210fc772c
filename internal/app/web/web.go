// Package web serves a service's health, readiness and metrics over HTTP,
// beside any pages of its own.
package web

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log"
	"net"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"github.com/rs/zerolog"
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
	Access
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

// debugWriter takes the server's complaints about single clients, such as a failed handshake.
type debugWriter struct{ log zerolog.Logger }

func (w debugWriter) Write(line []byte) (int, error) {
	w.log.Debug().Msg(string(bytes.TrimSpace(line)))
	return len(line), nil
}

// Serve answers requests on listener until ctx ends, which also ends the
// requests in progress, and then returns nil.
func Serve(ctx context.Context, listener net.Listener, routes Routes) error {
	address, isTCP := listener.Addr().(*net.TCPAddr)
	routes.loopback = isTCP && address.IP.IsLoopback()
	server := &http.Server{
		Handler:           routes.handler(),
		ReadHeaderTimeout: readTimeout,
		ReadTimeout:       readTimeout,
		IdleTimeout:       idleTimeout,
		ErrorLog:          log.New(debugWriter{routes.Log}, "", 0),
		MaxHeaderBytes:    headerBytes,
		BaseContext:       func(net.Listener) context.Context { return ctx },
	}
	if routes.TLS != nil {
		listener = tls.NewListener(listener, routes.TLS)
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
