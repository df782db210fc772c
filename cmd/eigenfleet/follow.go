package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"iter"
	"os"
	"slices"

	"github.com/spf13/cobra"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/app/cli"
	"github.com/eigenfleet/eigenfleet/internal/app/render"
	"github.com/eigenfleet/eigenfleet/internal/app/terminal"
	"github.com/eigenfleet/eigenfleet/internal/display"
	"github.com/eigenfleet/eigenfleet/pca"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

// follow writes each item until the command is stopped.
func follow[T any](ctx context.Context, items iter.Seq2[T, error], out io.Writer, write func(io.Writer, T) error) error {
	for item, err := range items {
		if err == nil {
			err = write(out, item)
		}
		if err != nil {
			return cli.Stopped(ctx, err)
		}
	}
	return nil
}

// models is Client.Models without the spells in which there is no model. It
// passes the reasons for those to waiting.
func models(ctx context.Context, client *pipeline.Client, waiting func(reason string)) iter.Seq2[*pca.Model, error] {
	return func(yield func(*pca.Model, error) bool) {
		for model, err := range client.Models(ctx) {
			if none, ok := errors.AsType[*pipeline.NoModelError](err); ok {
				waiting(none.Reason)
			} else if !yield(model, err) {
				return
			}
		}
	}
}

func watchCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "watch",
		Short: "Print the current model, then each new one",
		Long: `Print the current model, and then a line about the newest with how far its
eigenspace has moved. On a terminal that line is kept up to date; elsewhere each
model gets its own.`,
		Example: `  eigenfleet watch
  eigenfleet watch --json | jq .eigenvalues`,
		Args: cli.NoArgs,
	}
	asJSON := cmd.Flags().Bool("json", false, "print each model in full, as one line of JSON")
	var zone display.Zone
	bindZone(cmd, &zone, "local")
	return networked(cmd, func(ctx context.Context, client *pipeline.Client, out io.Writer) error {
		log := cli.Logger(cmd)
		events := models(ctx, client, func(reason string) { log.Info().Msg("waiting for a model: " + reason) })
		if *asJSON {
			return follow(ctx, events, out, render.ModelJSON)
		}
		var previous *pca.Model
		inPlace := terminal.Columns(out) > 0 && os.Getenv("TERM") != "dumb"
		if inPlace {
			defer fmt.Fprintln(out)
		}
		return follow(ctx, events, out, func(out io.Writer, model *pca.Model) error {
			defer func() { previous = model }()
			if previous != nil && inPlace {
				return render.Status(out, model, previous, terminal.Columns(out), zone)
			} else if previous != nil {
				return render.Event(out, model, previous, zone)
			}
			defer fmt.Fprintln(out)
			return render.LiveModel(out, model, zone)
		})
	})
}

func alertsCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "alerts",
		Short: "Print the stored alerts, then each new one",
		Long: `Print a sentence whenever a site goes wrong, and when its alarm ends: the rows'
own time, the sensors most to blame, and what was seen against what was
expected. The alerts that the broker still holds come first.`,
		Example: `  eigenfleet alerts
  eigenfleet alerts --new --json`,
		Args: cli.NoArgs,
	}
	asJSON := cmd.Flags().Bool("json", false, "print each alert as one line of JSON")
	onlyNew := cmd.Flags().Bool("new", false, "leave out the stored alerts")
	chosenGroups := groupFilter(cmd)
	var zone display.Zone
	bindZone(cmd, &zone, "UTC")
	return networked(cmd, func(ctx context.Context, client *pipeline.Client, out io.Writer) (err error) {
		var sites []pipeline.Site
		if cli.Typed(cmd, "group") {
			sites, err = client.Sites(ctx)
		}
		if err != nil {
			return err
		}
		groups, err := chosenGroups(pipeline.GroupSizes(sites))
		if err != nil {
			return err
		}
		return follow(ctx, client.Alerts(ctx, !*onlyNew), out, func(out io.Writer, a codec.Alert) error {
			if len(groups) > 0 && !slices.Contains(groups, a.Group) {
				return nil
			}
			if *asJSON {
				return render.JSON(out, a)
			}
			return render.Alert(out, a, zone)
		})
	})
}

func rejectedCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "rejected",
		Short: "List the messages that were refused, and why",
		Long:  "List the latest messages that the pipeline could not use, with the site and the reason.",
		Example: `  eigenfleet rejected
  eigenfleet rejected --follow`,
		Args: cli.NoArgs,
	}
	asJSON := cmd.Flags().Bool("json", false, "print each as one line of JSON, with its payload in base64")
	keepOn := cmd.Flags().Bool("follow", false, "go on to print each new one")
	return networked(cmd, func(ctx context.Context, client *pipeline.Client, out io.Writer) error {
		write := render.Rejection
		if *asJSON {
			write = render.JSON[pipeline.Rejection]
		}
		if *keepOn {
			return follow(ctx, client.Rejections(ctx, true), out, write)
		}
		rejections, err := client.Rejected(ctx)
		if err == nil && len(rejections) == 0 {
			return render.Line(cmd.ErrOrStderr(), "Nothing has been rejected.")
		}
		for _, rejection := range rejections {
			if err := write(out, rejection); err != nil {
				return err
			}
		}
		return err
	})
}
