package main

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/eigenfleet/eigenfleet/internal/app/cli"
	"github.com/eigenfleet/eigenfleet/internal/app/dashboard"
	"github.com/eigenfleet/eigenfleet/internal/app/files"
	"github.com/eigenfleet/eigenfleet/internal/app/render"
	"github.com/eigenfleet/eigenfleet/pca"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

// fitting holds the flags and the results of the run command.
type fitting struct {
	settings        cli.Model
	table           files.Table
	asJSON, compare bool
	reportPath      string

	model  *pca.Model
	sites  []pipeline.Site
	trials []render.Trial
}

func runCommand() *cobra.Command {
	var f fitting
	cmd := &cobra.Command{
		Use:   "run [flags] FILE...",
		Short: "Fit a model to files, each of them a site",
		Long: `Send files through the whole pipeline once, and print the model. Each file is
a site, unless --site-column names the site of each row; - is standard input.

It reads CSV and other delimited text, JSON Lines, Arrow, Parquet and xlsx, plain
or compressed with gzip or zstd, and works out how each file is laid out. Text
and time columns are left out.`,
		Example: `  eigenfleet run --standardize --rank 3 --report model.html plant-*.csv
  eigenfleet run --site-column machine --exclude id --json log.parquet > model.json
  eigenfleet run --standardize --compare plant-*.csv`,
		Args: cli.Args(1, -1, "one or more files"),
		RunE: f.run,
	}
	f.settings.Bind(cmd.Flags())
	cmd.Flags().BoolVar(&f.asJSON, "json", false, "print the whole model as JSON, for --model; with --compare, the comparison")
	cmd.Flags().BoolVar(&f.compare, "compare", false, "also measure every method against pooled PCA")
	cmd.Flags().StringVar(&f.reportPath, "report", "", "also write the model, the sites and their map to this HTML `file`")
	f.table.Bind(cmd.Flags())
	cli.BindSection(cmd.Flags())
	return cmd
}

func (f *fitting) run(cmd *cobra.Command, args []string) (err error) {
	paths := files.Expand(args)
	if err := f.settings.Check(); err != nil {
		return err
	}
	options, err := f.table.Options(paths...)
	if err != nil {
		return err
	}
	var report *output
	if f.reportPath != "" {
		if report, err = createReport(f.reportPath, paths); err != nil {
			return err
		}
		defer func() { err = report.finish(err) }()
	}
	files := newFileSet(cmd, paths, options, f.settings.Missing)
	err = withScratchPipeline(cmd, files.width, func(ctx context.Context, client *pipeline.Client) error {
		return f.fit(ctx, client, files)
	})
	if err == nil && report != nil {
		err = dashboard.WriteReport(report, dashboard.Report{
			Title: reportTitle(files), Model: f.model, Sites: f.sites,
			Warnings: append(files.notices, unitsHint(f.model)...),
		})
	}
	if err != nil {
		return err
	}
	return f.print(cmd.OutOrStdout())
}

func (f *fitting) print(out io.Writer) error {
	switch {
	case f.asJSON && f.compare:
		return render.JSON(out, f.trials)
	case f.asJSON:
		return render.ModelJSON(out, f.model)
	}
	if err := render.Model(out, f.model); err != nil {
		return err
	}
	if f.compare {
		return render.Trials(out, f.trials)
	}
	if !f.settings.Standardize && !f.settings.NoCenter {
		return render.UnitsHint(out, f.model)
	}
	return nil
}

// fit keeps the aggregator away while the rows flow. Signs and anchors carry over
// from one model to the next, so models of part of the rows would make the result
// depend on timing.
func (f *fitting) fit(ctx context.Context, client *pipeline.Client, files *fileSet) (err error) {
	if files.columns != nil {
		if err := client.AddColumns(ctx, files.columns...); err != nil {
			return err
		}
	}
	if err := withAggregator(ctx, client, f.settings.Settings, func(context.Context) error { return nil }); err != nil {
		return err
	}
	if err := files.send(ctx, client); err != nil {
		return err
	}
	if err := client.Drain(ctx); err != nil {
		return err
	}
	if err := files.checkAccepted(ctx, client); err != nil {
		return err
	}
	if err := withAggregator(ctx, client, f.settings.Settings, client.Settle); err != nil {
		return err
	}
	f.model, err = client.Model(ctx)
	if none, ok := errors.AsType[*pipeline.NoModelError](err); ok {
		return fmt.Errorf("no model from %s: %s", files, none.Reason)
	}
	if err == nil && f.reportPath != "" {
		f.sites, err = client.Sites(ctx)
	}
	if err == nil && f.compare {
		f.trials, err = compare(ctx, client, f.settings.Settings, f.model)
	}
	return err
}
