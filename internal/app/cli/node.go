package cli

import (
	"cmp"
	"context"
	"errors"
	"net"
	"net/http"
	"sync/atomic"

	"github.com/prometheus/client_golang/prometheus"
	"golang.org/x/sync/errgroup"

	"github.com/eigenfleet/eigenfleet/internal/app/web"
)

// A Task runs until its context ends, and returns nil if it stopped cleanly.
type Task func(context.Context) error

// Work is what a process does once it has reached the broker.
type Work struct {
	Tasks []Task
	// Ready holds the checks that /readyz makes.
	Ready []func() error
	// Pages, if not nil, is the dashboard.
	Pages http.Handler
}

// Node is the HTTP side of a process. It answers from the moment that the
// process starts, and is not ready until there is Work.
type Node struct {
	// Metrics is what /metrics shows.
	Metrics *prometheus.Registry
	// URL is empty if HTTP is off.
	URL string
	// Starting, if it is set before Run, can say why there is no Work yet.
	Starting func() error

	listener net.Listener
	access   web.Access
	work     atomic.Pointer[Work]
}

// Run answers HTTP requests while it calls start and runs the tasks that start
// returns. It ends when ctx does, when a task fails, or when all have finished.
func (n *Node) Run(ctx context.Context, start func(context.Context) (Work, error)) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	group, ctx := errgroup.WithContext(ctx)
	if n.listener != nil {
		group.Go(func() error {
			return web.Serve(ctx, n.listener, web.Routes{
				Ready: n.ready, Metrics: n.Metrics, Pages: http.HandlerFunc(n.page),
				Access: n.access,
			})
		})
	}
	group.Go(func() error {
		defer cancel()
		work, err := start(ctx)
		if err != nil {
			return Stopped(ctx, err)
		}
		n.work.Store(&work)
		return RunAll(ctx, work.Tasks...)
	})
	return group.Wait()
}

var errStarting = errors.New("waiting for NATS")

func (n *Node) ready() error {
	work := n.work.Load()
	if work == nil && n.Starting != nil {
		return cmp.Or(n.Starting(), errStarting)
	}
	if work == nil {
		return errStarting
	}
	for _, check := range work.Ready {
		if err := check(); err != nil {
			return errors.New(redact(err.Error()))
		}
	}
	return nil
}

func (n *Node) page(w http.ResponseWriter, r *http.Request) {
	switch work := n.work.Load(); {
	case work == nil:
		w.Header().Set("Refresh", "2")
		http.Error(w, errStarting.Error(), http.StatusServiceUnavailable)
	case work.Pages == nil:
		http.NotFound(w, r)
	default:
		work.Pages.ServeHTTP(w, r)
	}
}

// RunAll runs the tasks side by side. The first to fail stops the others.
func RunAll(ctx context.Context, tasks ...Task) error {
	group, ctx := errgroup.WithContext(ctx)
	for _, task := range tasks {
		group.Go(func() error { return task(ctx) })
	}
	return group.Wait()
}

// Stopped returns nil in place of the error that the end of ctx caused, for a
// command that is meant to run until it is stopped.
func Stopped(ctx context.Context, err error) error {
	if ctx.Err() != nil && errors.Is(err, ctx.Err()) {
		return nil
	}
	return err
}
