package devices

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"

	"github.com/eigenfleet/eigenfleet/internal/app/cli"
	"github.com/eigenfleet/eigenfleet/internal/input/gateway"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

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
