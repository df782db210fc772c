package main

import (
	"cmp"
	"os"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/spf13/cobra"

	"github.com/eigenfleet/eigenfleet/internal/app/cli"
	"github.com/eigenfleet/eigenfleet/internal/app/devices"
	"github.com/eigenfleet/eigenfleet/internal/app/files"
	"github.com/eigenfleet/eigenfleet/internal/input/gateway"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

// Run is the gateway if it has a way in, and otherwise sends files.
func (p *sender) Run(cmd *cobra.Command, args []string) error {
	// A configuration file may be meant for serve too, whose --listen is another thing.
	if piped := !cli.IsTerminal(os.Stdin) && !stdinIsNull(); (len(args) > 0 || piped) && !cli.Typed(cmd, "listen", "topic") {
		if err := cli.Idle(cmd, "on files", "listen", "topic"); err != nil {
			return err
		}
		p.Devices.Off()
	}
	if err := p.Devices.Check(cmd, p.Insecure); err != nil {
		return err
	}
	if log := cli.Logger(cmd); p.Insecure && p.Devices.Address.Off() {
		log.Info().Msg("--insecure has no effect without --listen")
	}
	if !p.Devices.On() {
		return p.Send(cmd, args)
	}
	if len(args) > 0 {
		return cli.Usagef("a gateway takes no files; send them with another producer")
	}
	return p.serve(cmd)
}

func (p *sender) serve(cmd *cobra.Command) error {
	options, err := p.check(nil)
	if err = cmp.Or(err, cli.Idle(cmd, "on messages", append(files.FileFlags(), "follow", "flush")...)); err != nil {
		return err
	}
	if p.DryRun {
		p.Devices.ForPreview()
	}
	inlets, err := p.Devices.Open(cmd, p.Network.Pipeline, func() (own devices.Own, err error) {
		host, login, files := p.Network.Host()
		own = devices.Own{URL: "mqtt://" + host, Login: login}
		own.TLS, err = devices.Client(files)
		return own, err
	})
	if err != nil {
		return err
	}
	o := gateway.Options{Rules: options.Rules(), Site: p.Site, Every: options.Every, Filter: true, NA: options.NA, Log: cli.Logger(cmd)}
	if inlets.URL != "" {
		o.Log.Info().Str("url", inlets.URL).Msg("taking rows over HTTP")
	}
	if p.DryRun {
		return inlets.Preview(cmd.Context(), cmd.OutOrStdout(), o)
	}
	return p.Daemon.Run(cmd, func(client *pipeline.Client, metrics prometheus.Registerer) (work cli.Work) {
		o.Metrics, o.Memory = metrics, devices.CachedMemory(cmd.Flag("nats").Value.String(), p.Network.Pipeline)
		o.Admit = client.NewAdmission(0, pipeline.Settings{})
		cli.CollectLate(cmd.Context())
		go p.checkReadSoon(cmd.Context(), client)
		inlets.AddTo(&work, client.NewProducer(pipeline.ProducerOptions{Missing: p.Missing, Gather: true}), o)
		return work
	})
}
