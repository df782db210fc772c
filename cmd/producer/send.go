package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/rs/zerolog"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/eigenfleet/eigenfleet/internal/app/cli"
	"github.com/eigenfleet/eigenfleet/internal/app/devices"
	"github.com/eigenfleet/eigenfleet/internal/app/files"
	"github.com/eigenfleet/eigenfleet/internal/input/ingest"
	"github.com/eigenfleet/eigenfleet/internal/input/table"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

// A sender holds the flags, and sends the files.
type sender struct {
	cli.Daemon
	Table            files.Table
	Site             string
	Follow           bool
	Flush            time.Duration
	Missing          string
	Devices          devices.Flags
	Insecure, DryRun bool

	inStep  ingest.InStep
	checked sync.Once // whether an estimator reads the pipeline
	first   sync.Once
	columns []string // of the first file
}

// Bind declares the flags.
func (p *sender) Bind(flags *pflag.FlagSet) {
	p.Flush = time.Second
	flags.StringVar(&p.Site, "site", "", "`name` of the site (default each file's name without its extension)")
	flags.BoolVar(&p.Follow, "follow", false, "keep reading as the files grow or are rotated")
	cli.DurationVar(flags, &p.Flush, "flush", "longest `duration` that a row from a pipe or a followed file waits to be sent")
	cli.BindMissing(flags, &p.Missing)
	flags.BoolVar(&p.DryRun, "dry-run", false, "print the sites, times and columns of the files or of the next five messages, and store nothing")
	p.Table.Bind(flags)
	p.Devices.Bind(flags, "listen")
	flags.BoolVar(&p.Insecure, "insecure", false, "allow --listen on an address other than loopback without a token")
	p.HTTP.Bind(flags)
	p.Network.Bind(flags)
	p.Network.BindStreams(flags)
}

// Send publishes the files: in step by their rows' times, else one after another, or side by side if followed.
func (p *sender) Send(cmd *cobra.Command, args []string) error {
	cli.CollectEarly()
	paths := files.Expand(args)
	if len(paths) == 0 {
		if cli.IsTerminal(os.Stdin) || stdinIsNull() {
			return cli.Usagef("name a file, pipe rows in, or take devices' messages with --listen or --topic")
		}
		paths = []string{files.Stdin}
	}
	options, err := p.check(paths)
	if err != nil {
		return err
	}
	if p.DryRun {
		return p.preview(cmd, paths, table.Align(paths, options))
	}
	reading := files.NewReading(cmd, paths, table.Align(paths, options))
	defer reading.Close()
	defer p.inStep.Close()
	finished := false
	runner := p.Runner(cmd, func(client *pipeline.Client, _ prometheus.Registerer) cli.Work {
		var sends []cli.Task
		var ready []func() error
		var producers []*pipeline.Producer
		for _, path := range paths {
			// Files that are sent in turn use one producer, since each keeps its buffers.
			if p.Follow || len(producers) == 0 {
				producers = append(producers, client.NewProducer(pipeline.ProducerOptions{Missing: p.Missing}))
			}
			producer := producers[len(producers)-1]
			sends = append(sends, func(ctx context.Context) error { return p.sendFile(ctx, producer, reading, path) })
		}
		for _, producer := range producers {
			ready = append(ready, producer.Ready)
		}
		go p.checkReadSoon(cmd.Context(), client)
		if p.Follow {
			return cli.Work{Tasks: sends, Ready: ready}
		}
		return cli.Work{Ready: ready, Tasks: []cli.Task{func(ctx context.Context) error {
			for _, send := range sends {
				if err := send(ctx); err != nil {
					return err
				}
			}
			hideProgress := files.ShowProgress(cmd, "sending", &p.inStep.Timeline)
			err := p.inStep.Flush(ctx)
			hideProgress()
			finished = err == nil
			if finished {
				p.checkRead(ctx, client)
			}
			return err
		}}}
	})
	err = p.Daemon.Run(cmd, cli.Process{Runners: []*cli.Runner{runner}})
	switch {
	case p.Follow || len(paths) == 1 && paths[0] == files.Stdin && stdinIsPipe():
		return cli.Stopped(cmd.Context(), err) // such input need have no end
	case err == nil && !finished:
		return cmd.Context().Err() // stopped while it waited for the broker
	}
	return err
}

// checkRead warns, once, if the rows go to a pipeline that no estimator has ever read.
func (p *sender) checkRead(ctx context.Context, client *pipeline.Client) {
	p.checked.Do(func() {
		if client.NeverRead(ctx) {
			zerolog.Ctx(ctx).Warn().Msgf("no estimator is running on the pipeline %s or has ever read rows of it, so they wait at the broker and are in no model; "+
				"check the spelling of --pipeline, or start 'eigenfleet serve', or local-estimator and aggregator, with that name", names.Quote(p.Network.Pipeline))
		}
	})
}

// checkReadSoon is for input that is long or has no end. It gives services that start beside it time to do so.
func (p *sender) checkReadSoon(ctx context.Context, client *pipeline.Client) {
	select {
	case <-time.After(3 * time.Second):
		p.checkRead(ctx, client)
	case <-ctx.Done():
	}
}

func (p *sender) preview(cmd *cobra.Command, paths []string, o table.Options) (err error) {
	for _, path := range paths {
		site := cmp.Or(p.Site, table.SiteName(path))
		err = errors.Join(err, devices.PreviewFile(cmd.Context(), cmd.OutOrStdout(), path, site, o))
	}
	return err
}

// stdinIsNull is true of a service that was given nothing to do.
func stdinIsNull() bool {
	in, _ := os.Stdin.Stat()
	null, _ := os.Stat(os.DevNull)
	return os.SameFile(in, null)
}

func stdinIsPipe() bool {
	info, err := os.Stdin.Stat()
	return err == nil && !info.Mode().IsRegular()
}

func (p *sender) check(paths []string) (table.Options, error) {
	if p.Follow {
		// A log may appear later, so its folder is what must exist.
		paths = slices.Clone(paths)
		for i, path := range paths {
			if path != files.Stdin {
				paths[i] = filepath.Dir(path)
			}
		}
	}
	options, err := p.Table.Options(paths...)
	switch {
	case err != nil || p.Site == "":
		return options, err
	case options.SiteColumn != "":
		return options, cli.Usagef("--site and --site-column contradict each other")
	}
	if _, err := names.Token(p.Site); err != nil {
		return options, cli.Usagef("--site: %w", err)
	}
	return options, nil
}

func (p *sender) sendFile(ctx context.Context, producer *pipeline.Producer, reading *files.Reading, path string) error {
	o := ingest.Options{Site: p.Site, Table: reading.Options(path), Follow: p.Follow, FlushEvery: p.Flush}
	o.Accept = func(columns []string) error { return p.accept(ctx, producer, path, columns) }
	o.Sent = func(summary ingest.Summary) {
		zerolog.Ctx(ctx).Info().Str("file", path).Int("sites", summary.Sites).Int("columns", len(summary.Columns)).
			Int64("rows", summary.Sent).Int64("already_counted", summary.Already).Msg("sent")
	}
	o.Table.Judged = true
	if p.Follow {
		o.Table.Progress = nil
	} else {
		o.InStep = &p.inStep
	}
	_, err := ingest.Send(ctx, producer, path, o)
	return err
}

// accept refuses columns of which the estimator would skip every row, so that the error
// reaches whoever runs the producer. While the pipeline's columns are not known,
// those of the first file stand in for them.
func (p *sender) accept(ctx context.Context, producer *pipeline.Producer, path string, have []string) error {
	p.first.Do(func() { p.columns = have })
	lacking, ignored := producer.Lacking(ctx, have, p.columns)
	switch mismatch := (&names.MismatchError{Missing: lacking, Extra: ignored}); {
	case len(lacking) > 0 && len(ignored) > 0:
		return fmt.Errorf("compared with the pipeline, %w; 'eigenfleet columns rename' repairs a name, --missing use counts the columns that match, or use another --pipeline", mismatch)
	case len(lacking) > 0:
		return fmt.Errorf("compared with the pipeline, %w; --missing use counts the other cells, and --missing hold repeats their last values", mismatch)
	case len(ignored) > 0:
		zerolog.Ctx(ctx).Warn().Msgf("%s: the pipeline ignores %s, which it has no column for; 'eigenfleet columns add' makes one", names.Printable(path), names.List(ignored))
	}
	return nil
}
