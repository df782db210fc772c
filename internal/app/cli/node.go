package cli

import (
	"context"
	"errors"
	"net"
	"net/http"
	"slices"

	"github.com/prometheus/client_golang/prometheus"
	"golang.org/x/sync/errgroup"

	"github.com/eigenfleet/eigenfleet/internal/app/web"
)

// A Task runs until its context ends, and returns nil if it stopped cleanly.
type Task func(context.Context) error

// A Process is all that a service runs.
type Process struct {
	Runners []*Runner
	// Shared are the tasks that serve all pipelines.
	Shared []Task
	// Pages, if not nil, answers the paths that are neither probes nor metrics.
	Pages http.Handler
}

// Add adds a pipeline.
func (p *Process) Add(r *Runner) { p.Runners = append(p.Runners, r) }

func (p *Process) allFailed() bool {
	return !slices.ContainsFunc(p.Runners, func(r *Runner) bool { return r.failure.Load() == nil })
}

// Node is the HTTP side of a process. It answers from the moment that the
// process starts, and is not ready until every pipeline is.
type Node struct {
	// URL is empty if HTTP is off.
	URL string

	listener net.Listener
	access   web.Access
}

// Run answers HTTP requests while it runs a process. It ends when ctx does, when a shared task
// fails, or when all pipelines have finished or are failing.
func (n *Node) Run(ctx context.Context, p Process) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	tasks := append(slices.Clone(p.Shared), n.serve(p.Pages, p.Runners...))
	var pipelines []Task
	for _, r := range p.Runners {
		pipelines = append(pipelines, func(ctx context.Context) error { return r.run(ctx, p.allFailed) })
		if r.Own != nil {
			r.log.Info().Str("url", r.Own.URL).Msg("serving the pipeline's own dashboard")
			tasks = append(tasks, r.Own.serve(r, r))
		}
	}
	return RunAll(ctx, append(tasks, func(ctx context.Context) error {
		defer cancel()
		return RunAll(ctx, pipelines...)
	})...)
}

// serve returns the task of answering for some pipelines.
func (n *Node) serve(pages http.Handler, runners ...*Runner) Task {
	if n.listener == nil {
		return func(context.Context) error { return nil }
	}
	metrics := prometheus.Gatherers{web.NewRegistry()}
	for _, r := range runners {
		metrics = append(metrics, r)
	}
	ready := func() (err error) {
		for _, r := range runners {
			err = errors.Join(err, withPipeline(r.cmd, r.Ready()))
		}
		return err
	}
	return func(ctx context.Context) error {
		return web.Serve(ctx, n.listener, web.Routes{Ready: ready, Metrics: metrics, Pages: pages, Access: n.access})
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
