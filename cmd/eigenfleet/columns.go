package main

import (
	"context"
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
  eigenfleet columns rename presure pressure`,
		Args: cli.NoArgs,
	}
	cmd.AddCommand(renameCommand())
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
		return render.Columns(out, columns, sites)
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
