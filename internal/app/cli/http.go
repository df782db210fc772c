package cli

import (
	"cmp"
	"crypto/tls"
	"fmt"
	"net"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/eigenfleet/eigenfleet/internal/app/web"
)

const dashboardPort = 8080

// HTTP holds the flags that say where a service answers HTTP requests, and whose.
type HTTP struct {
	Address Address
	// Own, unless it is off, is a further address that has the dashboard of one pipeline alone.
	Own Address
	// Login may read and write, and Viewer only read. If either is set, all but the probes need one of them.
	Login, Viewer Login
	// SiteMetrics is the most sites that have metrics of their own.
	SiteMetrics uint

	hosts     []string
	tls       TLSFiles
	dashboard bool
}

// Bind declares the flags of a service without a dashboard. It is off by default,
// so that any number of them can start on one machine.
func (h *HTTP) Bind(flags *pflag.FlagSet) {
	AddressVar(flags, &h.Address, "http", "`address` such as :9100 for /healthz, /readyz and /metrics (default off)")
}

// BindDashboard declares the flags of a service with a dashboard.
func (h *HTTP) BindDashboard(flags *pflag.FlagSet) {
	h.Address, h.dashboard = Address{Loopback, dashboardPort}, true
	AddressVar(flags, &h.Address, "http", "`address` for the dashboard, probes and metrics, or off")
	AddressVar(flags, &h.Own, "own-http", "further `address` for the dashboard of one pipeline alone, where --config has several")
	flags.StringSliceVar(&h.hosts, "http-host", nil, "`names` by which browsers may ask for the dashboard (default on loopback only localhost, otherwise any)")
	flags.StringVar(&h.Login.User, "http-user", "", "`name` that the dashboard and the metrics ask for")
	flags.StringVar(&h.Login.Password, "http-password", "", "that user's `password`; safer in EIGENFLEET_HTTP_PASSWORD")
	flags.StringVar(&h.Viewer.User, "viewer-user", "", "`name` of a further login, which reads everything and can change nothing")
	flags.StringVar(&h.Viewer.Password, "viewer-password", "", "that user's `password`; safer in EIGENFLEET_VIEWER_PASSWORD")
	flags.UintVar(&h.SiteMetrics, "site-metrics", 0, "give up to this `count` of sites their own metrics, 5 series each (default none)")
	flags.StringVar(&h.tls.Cert, "http-tls-cert", "", "PEM `file` of the dashboard's certificate, which turns on HTTPS")
	flags.StringVar(&h.tls.Key, "http-tls-key", "", "PEM `file` of that certificate's key")
}

func (h *HTTP) checkViewer() error {
	switch {
	case h.Viewer.User == "":
	case h.Viewer.User == h.Login.User:
		return Usagef("--viewer-user is also the name of the login that can change things: choose another")
	case h.Viewer.Password == h.Login.Password:
		return Usagef("--viewer-password is also the password of the login that can change things: choose another")
	}
	return nil
}

// Listen opens the address. If that is the default and is taken, it opens a
// free port instead.
func (h *HTTP) Listen(cmd *cobra.Command) (*Node, error) {
	return h.listen(cmd, !cmd.Flags().Changed("http"))
}

// ListenOwn opens the pipeline's own address. It returns nil if there is none.
func (h *HTTP) ListenOwn(cmd *cobra.Command) (*Node, error) {
	if h.Own.Off() {
		return nil, nil
	}
	own := *h
	own.Address = h.Own
	return own.listen(cmd, false)
}

// On reports whether there is an address.
func (h *HTTP) On() bool { return !h.Address.Off() || !h.Own.Off() }

func (h *HTTP) listen(cmd *cobra.Command, mayMove bool) (*Node, error) {
	if err := cmp.Or(h.Login.Check("http-"), h.Viewer.Check("viewer-"), h.checkViewer(), h.tls.Check("http-")); err != nil {
		return nil, err
	}
	node := &Node{}
	if h.Address.Off() {
		return node, Idle(cmd, "with --http off", "site-metrics", "viewer-user")
	}
	node.access = web.Access{
		User: h.Login.User, Password: h.Login.Password, Viewer: h.Viewer.User, ViewerPassword: h.Viewer.Password,
		Hosts: h.hosts, Log: Logger(cmd),
	}
	if h.Viewer.User != "" && h.Login.User == "" {
		node.access.Log.Info().Msg("the dashboard has only a viewer's login, so nobody can change anything there; --http-user adds one that can")
	}
	if h.dashboard && !h.Address.Exposed() {
		node.access.Hosts = append(node.access.Hosts, "localhost")
	}
	if h.dashboard && h.Login.User == "" && h.Viewer.User == "" && len(node.access.Hosts) == 0 {
		node.access.Log.Warn().Msg("the dashboard is open to whoever reaches " + h.Address.String() + "; --http-user and --http-password add a login")
	}
	if h.tls.Cert != "" {
		certificate, err := tls.LoadX509KeyPair(h.tls.Cert, h.tls.Key)
		if err != nil {
			return nil, fmt.Errorf("the dashboard's TLS files: %w", err)
		}
		node.access.TLS = &tls.Config{Certificates: []tls.Certificate{certificate}}
	}
	listener, err := net.Listen("tcp", h.Address.String())
	if err != nil && mayMove {
		listener, err = net.Listen("tcp", Address{Host: Loopback}.String())
	}
	if err != nil {
		return nil, fmt.Errorf("cannot open the HTTP port: %w", err)
	}
	node.listener, node.URL = listener, node.access.URL(listener)
	return node, nil
}
