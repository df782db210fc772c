package main

import (
	"context"
	"io"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/eigenfleet/eigenfleet/internal/app/cli"
	"github.com/eigenfleet/eigenfleet/internal/app/render"
	"github.com/eigenfleet/eigenfleet/internal/app/web"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

// operation is a command's work on a running pipeline.
type operation func(ctx context.Context, client *pipeline.Client, out io.Writer) error

// networked gives cmd the flags that reach a pipeline, and has it do its work there.
func networked(cmd *cobra.Command, do operation) *cobra.Command {
	var network cli.Network
	network.Bind(cmd.Flags())
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		client, err := network.Connect(cmd)
		if err != nil {
			return err
		}
		defer client.Close()
		return do(cmd.Context(), client, cmd.OutOrStdout())
	}
	return cmd
}

func baselineCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "baseline",
		Short: "Freeze what alerts take as normal, or let them learn again",
		Long: `Alerts go on learning what is normal, and so can learn a very slow fault. Pinning
freezes each site's reference as it is now, and makes a revision the model that
drift is measured from and that --monitor fleet compares rows with.`,
		Example: `  eigenfleet baseline pin
  eigenfleet baseline pin 120
  eigenfleet baseline unpin`,
		RunE: func(*cobra.Command, []string) error { return cli.Usagef("baseline takes pin or unpin") },
	}
	cmd.AddCommand(pinCommand(), unpinCommand())
	return cmd
}

func pinCommand() *cobra.Command {
	var revision uint64
	return networked(&cobra.Command{
		Use:     "pin [REVISION]",
		Short:   "Make a revision the baseline; by default the current one",
		Example: "  eigenfleet baseline pin 120",
		Args:    cli.Args(0, 1, "at most one revision"),
		PreRunE: func(_ *cobra.Command, args []string) (err error) {
			if len(args) == 0 {
				return nil
			}
			if revision, err = strconv.ParseUint(args[0], 10, 64); err != nil || revision == 0 {
				return cli.Usagef("a revision is a whole number from 1")
			}
			return nil
		},
	}, func(ctx context.Context, client *pipeline.Client, out io.Writer) error {
		model, err := client.Pin(ctx, revision)
		if err != nil {
			return err
		}
		return render.Line(out, "Pinned revision %d (%s, %s) as the baseline.",
			model.Revision, render.Count(model.Sites, "site"), render.Count(model.Rows, "row"))
	})
}

func unpinCommand() *cobra.Command {
	return networked(&cobra.Command{
		Use:     "unpin",
		Short:   "Let alerts learn again",
		Example: "  eigenfleet baseline unpin",
		Args:    cli.NoArgs,
	}, func(ctx context.Context, client *pipeline.Client, out io.Writer) error {
		if err := client.Unpin(ctx); err != nil {
			return err
		}
		return render.Line(out, "No baseline is pinned now.")
	})
}

func healthCommand() *cobra.Command {
	timeout := 5 * time.Second
	cmd := &cobra.Command{
		Use:   "health URL",
		Short: "Exit with 0 if a health or readiness URL answers 200 OK",
		Long: `Exit with 0 if the URL answers 200 OK, and otherwise with 1 and the reason.
It is the health check of a container that has no curl.`,
		Example: "  eigenfleet health http://127.0.0.1:8080/readyz",
		Args:    cli.Args(1, 1, "one URL"),
		RunE: func(cmd *cobra.Command, args []string) error {
			if !cli.WellFormed(args[0], "http", "https") {
				return cli.Usagef("health takes a URL such as http://127.0.0.1:8080/readyz")
			}
			ctx, cancel := limited(cmd.Context(), timeout)
			defer cancel()
			if err := web.Check(ctx, args[0]); err != nil {
				return err
			}
			return render.Line(cmd.OutOrStdout(), "ok")
		},
	}
	cli.DurationVar(cmd.Flags(), &timeout, "timeout", "longest `duration` to wait for the answer")
	return cmd
}
