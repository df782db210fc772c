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
	piped := !cli.IsTerminal(os.Stdin) && !stdinIsNull()
	hasFiles := (len(args) > 0 || piped) && !cli.Typed(cmd, "listen", "topic")
	pipelines, err := p.pipelines(cmd, hasFiles || p.DryRun)
	if err != nil {
		return err
	}
	var gateways []cli.Pipeline[sender]
	for _, each := range pipelines {
		if err := each.Flags.checkWaysIn(each.Cmd, hasFiles); err != nil {
			return each.Explain(err)
		}
		if each.Flags.Devices.On() {
			gateways = append(gateways, each)
		}
	}
	switch {
	case len(gateways) == 0 && len(pipelines) > 1:
		return cli.Usagef("no pipeline takes devices' messages: give --listen or a topic, or name a --pipeline and a file")
	case len(gateways) == 0:
		return pipelines[0].Flags.Send(pipelines[0].Cmd, args)
	case len(args) > 0:
		return cli.Usagef("a gateway takes no files; send them with another producer")
	}
	return p.serve(cmd, gateways)
}

func (p *sender) pipelines(cmd *cobra.Command, onlyOne bool) ([]cli.Pipeline[sender], error) {
	if !onlyOne {
		return cli.Pipelines(cmd, p)
	}
	one, err := cli.OnePipeline(cmd, p)
	return []cli.Pipeline[sender]{one}, err
}

// checkWaysIn checks the gateway's flags, and turns the gateway off if there are files to send.
func (p *sender) checkWaysIn(cmd *cobra.Command, hasFiles bool) error {
	if hasFiles {
		if err := cli.Idle(cmd, "on files", "listen", "topic"); err != nil {
			return err
		}
		p.Devices.Off()
	}
	if log := cli.Logger(cmd); p.Insecure && p.Devices.Address.Off() {
		log.Info().Msg("--insecure has no effect without --listen")
	}
	return p.Devices.Check(cmd, p.Insecure)
}

func (p *sender) serve(cmd *cobra.Command, pipelines []cli.Pipeline[sender]) error {
	port, err := p.Devices.Listen(cmd)
	if err != nil {
		return err
	}
	process := cli.Process{Shared: []cli.Task{port.Run}}
	var inlets devices.Inlets
	var options gateway.Options
	for _, each := range pipelines {
		if inlets, options, err = each.Flags.prepare(each.Cmd, port); err != nil {
			return each.Explain(err)
		}
		process.Add(each.Flags.runner(each.Cmd, inlets, options))
	}
	if log := cli.Logger(cmd); port.URL != "" {
		log.Info().Str("url", port.URL).Msg("taking rows over HTTP")
	}
	if p.DryRun { // which has one pipeline
		return inlets.Preview(cmd.Context(), cmd.OutOrStdout(), port, options)
	}
	cli.CollectLate(cmd.Context())
	return p.Daemon.Run(cmd, process)
}

// prepare returns a pipeline's ways in, and how its messages are read.
func (p *sender) prepare(cmd *cobra.Command, port *devices.Port) (inlets devices.Inlets, o gateway.Options, _ error) {
	options, err := p.check(nil)
	if err = cmp.Or(err, cli.Idle(cmd, "on messages", append(files.FileFlags(), "follow", "flush")...)); err != nil {
		return inlets, o, err
	}
	if p.DryRun {
		p.Devices.ForPreview()
	}
	inlets, err = p.Devices.Inlets(cmd, port, p.Network.Pipeline, func() (own devices.Own, err error) {
		host, login, files := p.Network.Host()
		own = devices.Own{URL: "mqtt://" + host, Login: login}
		own.TLS, err = devices.Client(files)
		return own, err
	})
	return inlets, gateway.Options{Rules: options.Rules(), Site: p.Site, Every: options.Every, Filter: true, NA: options.NA, Log: cli.Logger(cmd)}, err
}

func (p *sender) runner(cmd *cobra.Command, inlets devices.Inlets, o gateway.Options) *cli.Runner {
	return p.Runner(cmd, func(client *pipeline.Client, metrics prometheus.Registerer) (work cli.Work) {
		o.Metrics, o.Memory = metrics, devices.CachedMemory(cmd.Flag("nats").Value.String(), p.Network.Pipeline)
		o.Admit = client.NewAdmission(0, pipeline.Settings{})
		go p.checkReadSoon(cmd.Context(), client)
		inlets.AddTo(&work, client.NewProducer(pipeline.ProducerOptions{Missing: p.Missing, Gather: true}), o)
		return work
	})
}
