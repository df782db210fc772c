// Package embedded runs a broker, an estimator, an aggregator and the dashboard in one process.
package embedded

import (
	"cmp"
	"context"
	"net"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/rs/zerolog"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/eigenfleet/eigenfleet/internal/app/broker"
	"github.com/eigenfleet/eigenfleet/internal/app/cli"
	"github.com/eigenfleet/eigenfleet/internal/app/dashboard"
	"github.com/eigenfleet/eigenfleet/internal/app/devices"
	"github.com/eigenfleet/eigenfleet/internal/app/render"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

const (
	natsPort = 4222
	mqttPort = 1883
)

// Server holds the flags of a process that is the broker, the estimator and
// the aggregator at once.
type Server struct {
	Model cli.Model
	// Scratch, set before Bind, asks for a store that is thrown away and for
	// any free NATS port if the default is taken.
	Scratch bool

	store        string
	listen, mqtt cli.Address
	http         cli.HTTP
	login        cli.Login
	tls          cli.TLSFiles
	insecure     bool
	interval     time.Duration
	memory       int64
	options      pipeline.Options
	receivers    pipeline.Receivers

	devices          devices.Flags
	site, siteColumn string
	groupColumn      string
}

// Bind declares the flags.
func (e *Server) Bind(flags *pflag.FlagSet) {
	e.Model.Bind(flags)
	e.Model.BindLive(flags)
	if !e.Scratch {
		flags.StringVar(&e.store, "store", broker.DefaultStore, "`folder` that keeps the pipelines across restarts")
	}
	e.listen, e.mqtt = cli.Address{Host: cli.Loopback, Port: natsPort}, cli.Address{Host: cli.Loopback, Port: mqttPort}
	cli.AddressVar(flags, &e.listen, "listen", "`address` for NATS clients")
	cli.AddressVar(flags, &e.mqtt, "mqtt", "`address` for MQTT clients, or off")
	e.http.BindDashboard(flags)
	flags.StringVar(&e.login.User, "user", "", "`name` that clients must log in with")
	flags.StringVar(&e.login.Password, "password", "", "that user's `password`; safer in EIGENFLEET_PASSWORD")
	flags.StringVar(&e.tls.Cert, "tls-cert", "", "PEM `file` of the server's certificate, which turns on TLS for NATS and MQTT")
	flags.StringVar(&e.tls.Key, "tls-key", "", "PEM `file` of that certificate's key")
	flags.StringVar(&e.tls.CA, "tls-ca", "", "PEM `file` of the authority that must have signed each client's certificate")
	flags.BoolVar(&e.insecure, "insecure", false, "allow an address other than loopback without credentials")
	e.devices.Bind(flags, "gateway")
	flags.StringVar(&e.siteColumn, "site-column", "", "`key` or tag that holds the site of a message to --gateway or --topic")
	flags.StringVar(&e.groupColumn, "group-column", "", "`key` or tag that holds the group of such a message's site")
	flags.StringVar(&e.site, "site", "", "`name` of the site of such a message that names none")
	cli.BindReceivers(flags, &e.receivers)
	cli.BindPipeline(flags, &e.options)
	cli.BindBacklog(flags, &e.options)
	cli.BindInterval(flags, &e.interval, "reports, and between events")
	e.memory = 3 << 30
	cli.BindMemory(flags, &e.memory)
}

func (e *Server) check() error {
	if err := cmp.Or(e.Model.Check(), cli.Usage(e.options.Validate()), e.login.Check(""), e.tls.Check(""), cli.CheckReceivers(e.receivers)); err != nil {
		return err
	}
	switch hasLogin := e.http.Login.User != "" || e.http.Viewer.User != ""; {
	case e.listen.Off():
		return cli.Usagef("--listen cannot be off")
	case e.tls.CA != "" && e.tls.Cert == "":
		return cli.Usagef("--tls-ca needs --tls-cert and --tls-key")
	case e.insecure || e.login.User != "":
		return nil
	case e.http.Address.Exposed() && !hasLogin:
		return cli.Usagef("--http %s shows the dashboard to other machines: set --user and --password, or --insecure", e.http.Address)
	case e.http.Own.Exposed() && !hasLogin:
		return cli.Usagef("--own-http %s shows the dashboard to other machines: set --user and --password, or --insecure", e.http.Own)
	case e.tls.CA == "" && (e.listen.Exposed() || e.mqtt.Exposed()):
		return cli.Usage(broker.ErrExposed)
	}
	return nil
}

// A Companion runs beside an embedded server, which stops when it returns. The
// flags in reach, each after a space, lead another command to the pipeline.
type Companion func(ctx context.Context, client *pipeline.Client, reach string) error

// Run starts everything, prints the addresses, and serves until the command is
// stopped. The companion may be nil.
func (e *Server) Run(cmd *cobra.Command, log zerolog.Logger, companion Companion) error {
	pipelines, err := cli.Pipelines(cmd, e)
	if err != nil {
		return err
	}
	for _, p := range pipelines {
		if err := cmp.Or(p.Flags.check(), p.Flags.checkGateway(p.Cmd)); err != nil {
			return p.Explain(err)
		}
	}
	if e.Scratch {
		// Simulated faults must not wake whoever a variable or a file names for the real fleet.
		for flag, address := range map[string]*string{"webhook": &e.receivers.Webhook, "webhook-digest": &e.receivers.WebhookDigest, "alertmanager": &e.receivers.Alertmanager} {
			if !cli.Typed(cmd, flag) {
				*address = ""
				_ = cli.Idle(cmd, "on simulated sites unless it is on the command line", flag) // it refuses only that
			}
		}
	}
	node, err := e.httpFor(e.http.Address).Listen(cmd)
	if err != nil {
		return err
	}
	defer cli.OutliveReader()()
	server, err := broker.Start(e.brokerOptions(cmd, log))
	if err != nil {
		return err
	}
	defer server.Close()
	port, err := e.devices.Listen(cmd)
	if err != nil {
		return err
	}
	ctx, stop := context.WithCancel(cmd.Context())
	defer stop()
	h := &host{
		broker: server, port: port, level: log.GetLevel(), companion: companion, stop: stop,
		// The last third is for the broker, for work in hand and for garbage.
		memory: max(e.memory/3/int64(len(pipelines)), 1),
		banner: newBanner(len(pipelines), func() error {
			return render.Addresses(cmd.OutOrStdout(), server.URL(), e.mqttURL(server), port.URL, node.URL, e.store)
		}),
	}
	process := cli.Process{Shared: []cli.Task{port.Run}}
	for _, p := range pipelines {
		runner, err := p.Flags.runner(p.Cmd, h)
		if err != nil {
			return p.Explain(err)
		}
		process.Add(runner)
	}
	process.Pages = dashboard.Mount(process.Runners)
	go cli.KeepWithin(ctx, e.memory, log)
	return node.Run(ctx, process)
}

// httpFor returns the flags for one of the dashboard's addresses. Beyond loopback, the broker's
// login stands in for one of its own.
func (e *Server) httpFor(address cli.Address) *cli.HTTP {
	flags := e.http
	if address.Exposed() && flags.Login == (cli.Login{}) {
		flags.Login = e.login
	}
	return &flags
}

func (e *Server) reach(server *broker.Broker) (flags string) {
	if server.URL() != nats.DefaultURL {
		flags += " --nats " + server.URL()
	}
	if e.options.Pipeline != cli.DefaultPipeline {
		flags += " --pipeline " + e.options.Pipeline
	}
	return flags
}

func (e *Server) mqttURL(server *broker.Broker) string {
	switch {
	case e.mqtt.Off():
		return ""
	case e.tls.Cert != "":
		return "mqtts://" + server.MQTTAddress()
	}
	return "mqtt://" + server.MQTTAddress()
}

func (e *Server) brokerOptions(cmd *cobra.Command, log zerolog.Logger) broker.Options {
	o := broker.Options{
		Host: e.listen.Host, Port: brokerPort(e.listen, e.Scratch && !cmd.Flags().Changed("listen")),
		Store: e.store, Scratch: e.Scratch,
		User: e.login.User, Password: e.login.Password, Insecure: e.insecure,
		TLSCert: e.tls.Cert, TLSKey: e.tls.Key, TLSCA: e.tls.CA,
		Logger: log,
	}
	if !e.mqtt.Off() {
		o.MQTTHost, o.MQTTPort = e.mqtt.Host, brokerPort(e.mqtt, !cmd.Flags().Changed("mqtt"))
	}
	return o
}

// brokerPort returns the port of address or, if it may move and is taken, any.
func brokerPort(address cli.Address, mayMove bool) int {
	if address.Port == 0 {
		return broker.AnyPort
	}
	if mayMove {
		listener, err := net.Listen("tcp", address.String())
		if err != nil {
			return broker.AnyPort
		}
		defer listener.Close()
	}
	return address.Port
}
