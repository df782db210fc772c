package cli

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"sync/atomic"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"golang.org/x/sync/errgroup"

	"github.com/eigenfleet/eigenfleet/internal/app/web"
)

const dashboardPort = 8080

// HTTP holds the flag that says where a service answers HTTP requests.
type HTTP struct {
	Address Address
	// Login, if set, is demanded for all but the probes.
	Login Login
}

// Bind declares --http for a service without a dashboard. It is off by default,
// so that any number of them can start on one machine.
func (h *HTTP) Bind(flags *pflag.FlagSet) {
	parsedVar(flags, &h.Address, "http", "`address` such as :9100 for /healthz, /readyz and /metrics (default off)", parseAddress)
}

// BindDashboard declares --http for a service with a dashboard.
func (h *HTTP) BindDashboard(flags *pflag.FlagSet) {
	h.Address = Address{loopback, dashboardPort}
	parsedVar(flags, &h.Address, "http", "`address` for the dashboard, probes and metrics, or off", parseAddress)
}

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

	listener net.Listener
	login    Login
	work     atomic.Pointer[Work]
}

// Listen opens the address. If that is the default and is taken, it opens a
// free port instead.
func (h *HTTP) Listen(cmd *cobra.Command) (*Node, error) {
	node := &Node{Metrics: web.NewRegistry(), login: h.Login}
	if h.Address.Off() {
		return node, nil
	}
	listener, err := net.Listen("tcp", h.Address.String())
	if err != nil && !cmd.Flags().Changed("http") {
		listener, err = net.Listen("tcp", Address{Host: loopback}.String())
	}
	if err != nil {
		return nil, fmt.Errorf("cannot open the HTTP port: %w", err)
	}
	node.listener, node.URL = listener, web.URL(listener)
	return node, nil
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
				User: n.login.User, Password: n.login.Password,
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
