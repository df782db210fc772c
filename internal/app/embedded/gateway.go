package embedded

import (
	"errors"
	"path/filepath"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/rs/zerolog"
	"github.com/spf13/cobra"

	"github.com/eigenfleet/eigenfleet/internal/app/broker"
	"github.com/eigenfleet/eigenfleet/internal/app/cli"
	"github.com/eigenfleet/eigenfleet/internal/app/devices"
	"github.com/eigenfleet/eigenfleet/internal/input/gateway"
	"github.com/eigenfleet/eigenfleet/internal/stream/config"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

func (e *Server) checkGateway(cmd *cobra.Command) error {
	if err := e.devices.Check(cmd, e.insecure); err != nil || e.devices.On() {
		return err
	}
	if err := cli.Idle(cmd, "without --gateway or --topic; pass it to the producer", "group-column"); err != nil {
		return err
	}
	return cli.Idle(cmd, "without --gateway or --topic, since a shard's subject names its site", "site", "site-column")
}

// gatewayOptions leave the choice of columns to the pipeline, which has the same flags.
func (e *Server) gatewayOptions(metrics prometheus.Registerer, log zerolog.Logger, admit pipeline.Admission) gateway.Options {
	o := gateway.Options{Rules: config.Settings(e.Model.Settings).Rules(), Site: e.site, Every: e.Model.Every, Admit: admit, Log: log, Metrics: metrics}
	o.Rules.SiteColumn, o.Rules.GroupColumn = e.siteColumn, e.groupColumn
	if !e.Scratch {
		o.Memory = gateway.Memory(filepath.Join(e.store, broker.GatewayFolder, e.options.Pipeline))
	}
	return o
}

func (e *Server) ownMQTT(server *broker.Broker) (own devices.Own, err error) {
	if e.mqtt.Off() {
		return own, cli.Usage(errors.New("--topic needs --from-mqtt, since --mqtt is off"))
	}
	own = devices.Own{URL: e.mqttURL(server), Login: e.login}
	own.TLS, err = devices.Itself(e.tls)
	return own, err
}
