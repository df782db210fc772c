package devices

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"slices"

	"github.com/spf13/cobra"

	"github.com/eigenfleet/eigenfleet/internal/app/cli"
	"github.com/eigenfleet/eigenfleet/internal/input/gateway"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

// A Port is a process's address for HTTP requests, which its pipelines share.
type Port struct {
	// URL is empty if there is no address.
	URL string

	server  gateway.Server
	clients map[[2]string]string // the pipeline of each --mqtt-client-id, by broker and id
}

// Listen opens the HTTP address, if there is one.
func (f *Flags) Listen(cmd *cobra.Command) (_ *Port, err error) {
	p := &Port{server: gateway.Server{Open: f.Address.Exposed(), Log: cli.Logger(cmd)}, clients: map[[2]string]string{}}
	if f.Address.Off() {
		return p, nil
	}
	if p.server.TLS, err = tlsConfig(f.tls); err != nil {
		return nil, fmt.Errorf("the gateway's TLS files: %w", err)
	}
	if p.server.Listener, err = net.Listen("tcp", f.Address.String()); err != nil {
		return nil, fmt.Errorf("cannot open the gateway's port: %w", err)
	}
	p.URL = "http://" + p.server.Listener.Addr().String()
	if p.server.TLS != nil {
		p.URL = "https://" + p.server.Listener.Addr().String()
	}
	return p, nil
}

// Run answers requests until ctx ends. Call it once every pipeline has its inlets.
func (p *Port) Run(ctx context.Context) error {
	if p.URL == "" {
		return nil
	}
	return p.server.Run(ctx)
}

// Inlets are the ways into one pipeline.
type Inlets struct {
	list  []gateway.Inlet
	ready []func() error
}

// Inlets gives a pipeline its route at the port, and prepares its subscription.
func (f *Flags) Inlets(cmd *cobra.Command, port *Port, pipeline string, own func() (Own, error)) (in Inlets, _ error) {
	if port.URL != "" {
		route := gateway.NewRoute(pipeline, f.token, f.measurements)
		port.server.Routes, in.list = append(port.server.Routes, route), append(in.list, route.Inlet)
	}
	if len(f.topics) == 0 {
		return in, nil
	}
	m, err := f.subscription(pipeline, own)
	if err != nil {
		return in, err
	}
	client := [2]string{m.Broker, m.ClientID}
	if other, taken := port.clients[client]; taken && m.ClientID != "" {
		return in, cli.Usagef("the pipeline %s has the same --mqtt-client-id: give each its own, or none", other)
	}
	port.clients[client] = pipeline
	if slices.ContainsFunc(m.Topics, gateway.Topic.NamesColumns) && !cmd.Flags().Changed("every") {
		log := cli.Logger(cmd)
		log.Info().Msgf("a row holds each sensor's mean over %v; --every sets another interval", gateway.ColumnInterval)
	}
	in.list, in.ready = append(in.list, m.Inlet), append(in.ready, m.Ready)
	return in, nil
}

// AddTo adds a gateway with these inlets to a process's work.
func (in Inlets) AddTo(work *cli.Work, producer *pipeline.Producer, o gateway.Options) {
	g := gateway.New(producer, o)
	work.Tasks = append(work.Tasks, func(ctx context.Context) error { return g.Run(ctx, in.list...) })
	work.Ready = append(append(work.Ready, producer.Ready), in.ready...)
}

// Client returns how a client with these files reaches a broker, or nil if there are none.
func Client(files cli.TLSFiles) (*tls.Config, error) { return tlsConfig(files) }

// Itself returns how a server with these files reaches its own port: it accepts its own
// certificate alone, whatever names that is for, and shows the same if asked for one.
func Itself(files cli.TLSFiles) (*tls.Config, error) {
	config, err := tlsConfig(cli.TLSFiles{Cert: files.Cert, Key: files.Key})
	if config != nil {
		own := config.Certificates[0].Certificate[0]
		config.InsecureSkipVerify = true // in favour of the stricter check below
		config.VerifyConnection = func(s tls.ConnectionState) error {
			if !bytes.Equal(s.PeerCertificates[0].Raw, own) {
				return errors.New("the MQTT port shows another certificate than this server's")
			}
			return nil
		}
	}
	return config, err
}
