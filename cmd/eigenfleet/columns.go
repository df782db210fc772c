package main

import (
	"context"
	"errors"
	"io"

	"github.com/spf13/cobra"

	"github.com/eigenfleet/eigenfleet/internal/app/cli"
	"github.com/eigenfleet/eigenfleet/internal/app/render"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

func columnsCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "columns",
		Short: "List the columns, and the fields that sites send in vain",
		Long:  "List the pipeline's columns, and then each field that sites send and that is ignored, with the reason.",
		Example: `  eigenfleet columns
  eigenfleet columns add humidity
  eigenfleet columns drop rssi
  eigenfleet columns rename presure pressure`,
		Args: cli.NoArgs,
	}
	cmd.AddCommand(addCommand(), dropCommand(), renameCommand())
	return networked(cmd, func(ctx context.Context, client *pipeline.Client, out io.Writer) error {
		columns, err := client.Columns(ctx)
		if err != nil {
			return err
		}
		if columns == nil {
			return render.Line(cmd.ErrOrStderr(), "The first rows will fix the columns, and none has come yet.")
		}
		sites, err := client.Sites(ctx)
		if err != nil {
			return err
		}
		model, err := client.Model(ctx)
		if _, none := errors.AsType[*pipeline.NoModelError](err); err != nil && !none {
			return err
		}
		return render.Columns(out, columns, model, sites)
	})
}

func addCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "add NAME...",
		Short: "Make columns of fields, keeping all that is known of the others",
		Long: `Add columns while the pipeline runs. Their cells count from now on. Until a site
has sent a value of one, its rows count without it.`,
		Example: "  eigenfleet columns add humidity",
		Args:    cli.Args(1, -1, "one or more names"),
	}
	return networked(cmd, func(ctx context.Context, client *pipeline.Client, out io.Writer) error {
		if err := client.AddColumns(ctx, cmd.Flags().Args()...); err != nil {
			return err
		}
		return render.Line(out, "Added %s, with the cells that come from now on.", names.List(cmd.Flags().Args()))
	})
}

func dropCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "drop NAME...",
		Short: "Take columns out, keeping all that is known of the others",
		Long: `Drop columns while the pipeline runs. What was learned of them is lost for good.
Sites may go on sending them.`,
		Example: "  eigenfleet columns drop rssi uptime",
		Args:    cli.Args(1, -1, "one or more names"),
	}
	return networked(cmd, func(ctx context.Context, client *pipeline.Client, out io.Writer) error {
		if err := client.DropColumns(ctx, cmd.Flags().Args()...); err != nil {
			return err
		}
		return render.Line(out, "Dropped %s.", names.List(cmd.Flags().Args()))
	})
}

func renameCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "rename OLD NEW",
		Short: "Give a column another name, keeping all that is known of it",
		Long: `Give a column another name while the pipeline runs. Sites may send it under
either name from then on.`,
		Example: "  eigenfleet columns rename presure pressure",
		Args:    cli.Args(2, 2, "a column's name and its new one"),
	}
	return networked(cmd, func(ctx context.Context, client *pipeline.Client, out io.Writer) error {
		from, to := cmd.Flags().Arg(0), cmd.Flags().Arg(1)
		if err := client.RenameColumn(ctx, from, to); err != nil {
			return err
		}
		return render.Line(out, "The column %s is now %s.", names.Quote(from), names.Quote(to))
	})
}
