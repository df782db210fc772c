package main

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"slices"

	"github.com/spf13/cobra"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/app/cli"
	"github.com/eigenfleet/eigenfleet/internal/app/files"
	"github.com/eigenfleet/eigenfleet/internal/app/render"
	"github.com/eigenfleet/eigenfleet/internal/input/table"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

// replaying holds the flags and the state of the replay command.
type replaying struct {
	settings   cli.Model
	table      files.Table
	asJSON     bool
	scoresPath string
	reportPath string
	pinAfter   int64

	files      *fileSet
	replay     *pipeline.Replay
	rows       map[string]int64 // by site
	incidents  *render.Incidents
	scoresFile io.Writer
	scores     *render.Judgements
	report     *replayReport // nil without --report
}

func replayCommand() *cobra.Command {
	var r replaying
	cmd := &cobra.Command{
		Use:   "replay [flags] FILE...",
		Short: "List the incidents that would have alarmed in past rows",
		Long: `Run the site monitor over files, and list what would have alarmed. Each file is
a site, unless --site-column names the site of each row; - is standard input.
A site's rows must be in order of time, and count from 0.

The model's flags matter only to the map in a --report, and to a site's first
rows, when it borrows from the sites before it.`,
		Example: `  eigenfleet replay --report incidents.html plant-*.csv
  eigenfleet replay --site-column machine --json log.parquet
  eigenfleet replay --pin-after 400 --scores scores.csv pump.csv`,
		Args: cli.Args(1, -1, "one or more files"),
		RunE: r.run,
	}
	flags := cmd.Flags()
	r.settings.BindAlpha(flags)
	flags.BoolVar(&r.asJSON, "json", false, "print each alert as one line of JSON")
	flags.StringVar(&r.scoresPath, "scores", "", "write each row's site, score, limit, state and top column to this CSV `file`")
	flags.StringVar(&r.reportPath, "report", "", "also write the incidents, their traces and each site's chart to this HTML `file`")
	cli.CountVar(flags, &r.pinAfter, "pin-after", "freeze each site's reference after this many `rows`", pipeline.HistoryRows, math.MaxInt64)
	r.settings.Bind(flags)
	r.table.Bind(flags)
	return cmd
}

func (r *replaying) run(cmd *cobra.Command, args []string) (err error) {
	paths := files.Expand(args)
	if err := r.settings.Check(); err != nil {
		return err
	}
	options, err := r.table.Options(paths...)
	if err != nil {
		return err
	}
	if r.reportPath != "" {
		file, bad := createReport(r.reportPath, paths)
		if bad != nil {
			return bad
		}
		defer func() { err = file.finish(err) }()
		r.report = newReplayReport(file)
	}
	if r.scoresPath != "" {
		file, bad := createOutput("--scores", r.scoresPath, append(slices.Clip(paths), r.reportPath))
		if bad != nil {
			return bad
		}
		defer func() { err = file.finish(err) }()
		r.scoresFile = file
	}
	r.files, r.rows, r.incidents = newFileSet(cmd, paths, options, r.settings.Missing), map[string]int64{}, render.NewIncidents(cmd.OutOrStdout())
	reading := files.NewReading(cmd, paths, r.files.options)
	for i := 0; i < len(paths) && err == nil; i++ {
		err = r.readFile(cmd, reading, i)
	}
	if reading.Close(); err != nil {
		return err
	}
	warnings := r.noteShortSites(cmd)
	if !r.asJSON {
		err = r.incidents.Close(r.rows)
	}
	if err != nil || r.report == nil {
		return err
	}
	for _, site := range slices.Sorted(maps.Keys(r.rows)) {
		r.finish(site)
	}
	return r.report.write(reportTitle(r.files), r.replay, append(warnings, reading.Notices()...))
}

// finish frees a site that has no more rows.
func (r *replaying) finish(site string) {
	if r.report != nil {
		r.report.keepChart(site, r.replay.Chart(site))
	}
	r.replay.Finish(site)
}

func (r *replaying) readFile(cmd *cobra.Command, reading *files.Reading, i int) error {
	path := r.files.paths[i]
	o := reading.Options(path)
	if cli.IsTerminal(cmd.OutOrStdout()) {
		o.Progress = nil // the incidents are on the screen
	}
	return withTable(cmd.Context(), path, o, func(name string, reader *table.Reader) error {
		index, err := r.files.match(reader.Columns())
		if err == nil && i == 0 {
			err = r.begin()
		}
		if err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
		defer r.finish(r.files.sites[i])
		return eachBatch(cmd.Context(), reader, index, func(batch table.Batch) error {
			return r.take(cmd.OutOrStdout(), r.files.sites[i], batch)
		})
	})
}

func (r *replaying) begin() (err error) {
	if r.replay, err = pipeline.NewReplay(r.files.columns, r.settings.Settings, r.pinAfter); err != nil {
		return err
	}
	if r.scoresFile != nil {
		r.scores = render.NewJudgements(r.scoresFile, r.files.columns)
	}
	if r.report != nil {
		r.replay.OnEvidence, r.replay.KeepFleet = r.report.keepEvidence, true
	}
	return nil
}

func (r *replaying) take(out io.Writer, site string, batch table.Batch) error {
	p := len(r.files.columns)
	for i := range len(batch.Values) / p {
		if batch.Sites != nil {
			site = batch.Sites[i]
		}
		at := codec.NoTime
		if batch.Times != nil {
			at = batch.Times[i]
		}
		raised, err := r.replay.ObserveAt(site, at, batch.Values[i*p:][:p])
		for _, alert := range raised {
			err = errors.Join(err, r.print(out, alert))
		}
		if err != nil {
			return err
		}
		if r.scores != nil {
			r.scores.Add(site, r.rows[site], r.replay.Latest())
		}
		r.rows[site]++
	}
	if r.scores == nil {
		return nil
	}
	return r.scores.Flush()
}

func (r *replaying) print(out io.Writer, alert codec.Alert) error {
	if r.report != nil {
		r.report.Alerts = append(r.report.Alerts, alert)
	}
	if r.asJSON {
		return render.JSON(out, alert)
	}
	return r.incidents.Add(alert)
}

// noteShortSites keeps "no incidents" from passing for "healthy". It returns what it logs.
func (r *replaying) noteShortSites(cmd *cobra.Command) []string {
	var short []string
	for site, rows := range r.rows {
		if rows <= pipeline.HistoryRows {
			short = append(short, site)
		}
	}
	if slices.Sort(short); len(short) == 0 {
		return nil
	}
	log, warning := cli.Logger(cmd), fmt.Sprintf("%s had too few rows to be judged in full (%s): a site needs more than %d",
		render.Count(len(short), "site"), names.List(short), pipeline.HistoryRows)
	log.Warn().Msg(warning)
	return []string{warning}
}
