package gateway

import (
	"context"
	"crypto/tls"
	"fmt"
	"log"
	"net"
	"net/http"
	"sync"
	"time"

	"github.com/rs/zerolog"
	"golang.org/x/sync/semaphore"
)

// startWithin is how long requests wait for the other pipelines, once the first has started.
const startWithin = 5 * time.Second

// A Server takes HTTP requests for one or more pipelines.
type Server struct {
	Listener net.Listener
	// TLS, unless it is nil, turns on HTTPS.
	TLS *tls.Config
	// Open admits anyone to a route without a token. Otherwise that takes only requests for
	// localhost or an address: a web page could have its own name resolve to this machine.
	Open bool
	// Routes are in the order in which their measurements are tried.
	Routes []*Route
	Log    zerolog.Logger

	sparse    zerolog.Logger
	bodies    *semaphore.Weighted // the bytes of the requests that are being read
	splitting sync.Mutex          // held while a request is decompressed to be split
}

// Run answers requests until ctx ends.
func (s *Server) Run(ctx context.Context) error {
	s.sparse, s.bodies = s.Log.Sample(&zerolog.BurstSampler{Burst: 5, Period: 10 * time.Second}), semaphore.NewWeighted(bodiesBytes)
	server := &http.Server{
		Handler:           s.handler(),
		ReadHeaderTimeout: 10 * time.Second, ReadTimeout: 30 * time.Second, WriteTimeout: time.Minute, IdleTimeout: 2 * time.Minute,
		MaxHeaderBytes: 64 << 10,
		ErrorLog:       log.New(s.sparse, "", 0),
	}
	listener := s.Listener
	if s.TLS != nil {
		listener = tls.NewListener(listener, s.TLS)
	}
	defer context.AfterFunc(ctx, func() { _ = listener.Close() })()
	s.awaitRoutes(ctx)
	err := server.Serve(listener)
	if ctx.Err() == nil {
		return fmt.Errorf("serving HTTP: %w", err)
	}
	last, cancel := context.WithTimeout(context.WithoutCancel(ctx), grace)
	defer cancel()
	_ = server.Shutdown(last) // the requests in hand get their answers, or else none
	_ = server.Close()
	return nil
}

// awaitRoutes spares the first requests a refusal, without waiting long for a pipeline that cannot start.
func (s *Server) awaitRoutes(ctx context.Context) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	var waiting sync.WaitGroup
	for _, route := range s.Routes {
		waiting.Go(func() {
			select {
			case <-route.started.Done():
				time.AfterFunc(startWithin, cancel)
			case <-ctx.Done():
			}
		})
	}
	waiting.Wait()
}
