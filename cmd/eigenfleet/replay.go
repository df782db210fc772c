package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"os"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/app/cli"
	"github.com/eigenfleet/eigenfleet/internal/app/files"
	"github.com/eigenfleet/eigenfleet/internal/app/render"
	"github.com/eigenfleet/eigenfleet/internal/display"
	"github.com/eigenfleet/eigenfleet/internal/input/table"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/row"
	"github.com/eigenfleet/eigenfleet/internal/stream/config"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

// replaying holds the flags and the state of the replay command.
type replaying struct {
	settings      cli.Model
	table         files.Table
	asJSON        bool
	scoresPath    string
	reportPath    string
	conditionPath string
	over          time.Duration
	pinAfter      int64
	zone          display.Zone

	files         *fileSet
	replay        *pipeline.Replay
	timeline      table.Timeline
	indexes       [][]int // for each file, where the replay's columns are among its own; nil if they are the same
	warnings      []string
	rows          map[string]int64 // by site
	incidents     *render.Incidents
	scoresFile    io.Writer
	conditionFile io.Writer
	scores        *render.Judgements
	report        *replayReport // nil without --report
	ended         []string      // sites that have no more rows, but some that wait for their peers
	failed        error         // in printing
}

func replayCommand() *cobra.Command {
	var r replaying
	cmd := &cobra.Command{
		Use:   "replay [flags] FILE...",
		Short: "List the incidents that would have alarmed in past rows",
		Long: `Run the site monitor over files, and list what would have alarmed. Each file is
a site, unless --site-column names the site of each row; - is standard input.
All sites advance together by their rows' times, in whatever order a file has
them. Each site's rows are numbered from 0 in that order.

The model's flags matter only to the map in a --report, and to a site's first
rows, when it borrows from the sites before it.`,
		Example: `  eigenfleet replay --report incidents.html plant-*.csv
  eigenfleet replay --condition condition.json --over 14d plant-*.csv
  eigenfleet replay --site-column machine --json log.parquet
  eigenfleet replay --pin-after 400 --scores scores.csv pump.csv`,
		Args: cli.Args(1, -1, "one or more files"),
		RunE: r.run,
	}
	flags := cmd.Flags()
	r.settings.BindAlpha(flags)
	r.settings.BindInputs(flags)
	r.settings.BindPeers(flags)
	flags.BoolVar(&r.asJSON, "json", false, "print each alert as one line of JSON")
	flags.StringVar(&r.scoresPath, "scores", "", "write each row's site, score, limit, state, top column and time to this CSV `file`")
	flags.StringVar(&r.reportPath, "report", "", "also write the incidents, their traces and each site's chart to this HTML `file`")
	flags.StringVar(&r.conditionPath, "condition", "", "write the sites' condition, worst first, to this JSON `file`")
	bindOver(flags, &r.over)
	bindZone(cmd, &r.zone, "UTC")
	cli.CountVar(flags, &r.pinAfter, "pin-after", "freeze each site's reference after this many `rows`", pipeline.HistoryRows, math.MaxInt64)
	r.settings.Bind(flags)
	r.table.Bind(flags)
	cli.BindSection(flags)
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
	if r.conditionPath != "" {
		file, bad := createOutput("--condition", r.conditionPath, append(slices.Clip(paths), r.reportPath, r.scoresPath))
		if bad != nil {
			return bad
		}
		defer func() { err = file.finish(err) }()
		r.conditionFile = file
	}
	if log := cli.Logger(cmd); r.zone.Location() != time.UTC && options.TimeZone == "" && !r.asJSON {
		log.Info().Msg("times that state no zone are read as UTC, whatever the --display-zone; if yours are local, give --time-zone too")
	}
	options.Judged = true
	r.files, r.rows, r.incidents = newFileSet(cmd, paths, options, pipeline.MissingUse), map[string]int64{}, render.NewIncidents(cmd.OutOrStdout(), r.zone)
	reading := files.NewReading(cmd, paths, r.files.options)
	defer r.timeline.Close()
	for i := 0; i < len(paths) && err == nil; i++ {
		err = r.readFile(cmd, reading, i)
	}
	reading.Close()
	if err != nil {
		return err
	}
	if err := r.drain(); err != nil {
		return err
	}
	if err := r.settle(); err != nil {
		return err
	}
	r.warnOfShortSites()
	r.warnOfUngroupedSites()
	if !r.asJSON {
		err = r.incidents.Close(r.rows)
	}
	if err == nil {
		err = r.rank()
	}
	if err != nil || r.report == nil {
		return err
	}
	for _, site := range slices.Sorted(maps.Keys(r.rows)) {
		r.finish(site)
	}
	return r.report.write(reportTitle(r.files), r.replay, r.rows, append(r.warnings, reading.Notices()...))
}

// finish frees a site that has no more rows.
func (r *replaying) finish(site string) {
	if r.replay.Waits(site) {
		r.ended = append(r.ended, site)
		return
	}
	if r.report != nil {
		r.report.keepSite(site, r.replay)
	}
	r.replay.Finish(site)
}

func (r *replaying) readFile(cmd *cobra.Command, reading *files.Reading, i int) error {
	path := r.files.paths[i]
	o := reading.Options(path)
	if cli.IsTerminal(cmd.OutOrStdout()) {
		o.Progress = nil // the incidents are on the screen
	}
	// A pipe need never end, so the files before it cannot wait.
	if info, err := os.Stat(path); path == files.Stdin || err == nil && !info.Mode().IsRegular() {
		if err := r.drain(); err != nil {
			return err
		}
	}
	return withTable(cmd.Context(), path, o, func(name string, reader *table.Reader) error {
		if err := r.open(name, reader.Columns(), o.Notice); err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
		site := r.files.sites[i]
		if reader.Sortable() {
			return r.timeline.Add(cmd.Context(), reader, i, site)
		}
		defer r.finish(site)
		r.replay.History = false
		return eachBatch(cmd.Context(), reader, nil, func(batch row.Batch) (err error) {
			batch.Site = site
			for k := 0; k < batch.Rows() && err == nil; k++ {
				r.replay.SetGroup(batch.SiteOf(k), batch.GroupOf(k))
				err = r.take(i, batch.SiteOf(k), batch.Time(k), batch.Row(k))
			}
			return errors.Join(err, r.flushScores())
		})
	})
}

// open takes the columns of the next file. The replay has those of all the files.
func (r *replaying) open(name string, columns []string, notice func(string)) error {
	if r.replay == nil {
		if err := r.begin(columns); err != nil {
			return err
		}
	}
	index, err := names.Match(r.files.columns, columns)
	if mismatch, differ := errors.AsType[*names.MismatchError](err); differ {
		if len(mismatch.Missing) > 0 {
			notice(fmt.Sprintf("%s: it lacks %s, and is judged by its other columns", name, names.List(mismatch.Missing)))
		}
		if len(mismatch.Extra) > 0 {
			r.warn(fmt.Sprintf("%s: %s is not judged, since a pipe's columns cannot be known in advance; pass files", name, names.List(mismatch.Extra)))
		}
	}
	if names.InOrder(index, len(columns)) {
		index = nil
	}
	r.indexes = append(r.indexes, index)
	return nil
}

func (r *replaying) begin(first []string) (err error) {
	if r.files.columns == nil {
		r.files.columns = first
	} else if !r.files.cmd.Flags().Changed("missing") {
		r.settings.Missing = pipeline.MissingUse // the files differ, so no row may have every column
	}
	if r.replay, err = pipeline.NewReplay(r.files.columns, r.settings.Settings, r.pinAfter); err != nil {
		return err
	}
	for _, warning := range config.Settings(r.settings.Settings).InputsWarnings(r.files.columns) {
		r.warn(warning)
	}
	r.replay.OnWarning = func(site, warning string) { r.warn("site " + names.Quote(site) + ": " + warning) }
	r.replay.OnRow, r.replay.NoScores = r.judged, r.scoresFile == nil
	if r.scoresFile != nil {
		r.scores = render.NewJudgements(r.scoresFile, r.files.columns)
	}
	if r.report != nil {
		r.replay.OnEvidence, r.replay.KeepFleet = r.report.keepEvidence, true
	}
	return nil
}

// drain judges the rows that have been sorted by time.
func (r *replaying) drain() error {
	cmd := r.files.cmd
	if !cli.IsTerminal(cmd.OutOrStdout()) { // or else the incidents are on the screen
		defer files.ShowProgress(cmd, "judging", &r.timeline)()
	}
	err := r.timeline.Drain(cmd.Context(), func(s *table.Stream, at int64, cells []float64) error {
		r.replay.History = true
		r.replay.SetGroup(s.Site, s.Group)
		err := r.take(s.File, s.Site, at, cells)
		if s.Left == 0 {
			r.finish(r.files.sites[s.File])
		}
		return err
	})
	return errors.Join(err, r.flushScores())
}

func (r *replaying) take(file int, site string, at int64, cells []float64) error {
	if index := r.indexes[file]; index != nil {
		cells = names.Pick(cells, index, math.NaN())
	}
	_, err := r.replay.ObserveAt(site, at, cells)
	r.rows[site]++
	for len(r.ended) > 0 && !r.replay.Waits(r.ended[0]) {
		r.finish(r.ended[0])
		r.ended = r.ended[1:]
	}
	return cmp.Or(err, r.failed)
}

func (r *replaying) judged(row pipeline.Judged) {
	for _, alert := range row.Alerts {
		r.failed = cmp.Or(r.failed, r.print(r.files.cmd.OutOrStdout(), alert))
	}
	if r.scores != nil {
		r.scores.Add(row.Site, row.Row, row.Time, row.Judgement)
	}
}

// settle judges the last rows, which wait for their peers.
func (r *replaying) settle() error {
	if r.replay != nil {
		r.replay.Settle()
	}
	return errors.Join(r.failed, r.flushScores())
}

func (r *replaying) flushScores() error {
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

// warn logs a warning unless it has, and keeps it for the report.
func (r *replaying) warn(warning string) {
	const most = 100
	if len(r.warnings) == most {
		warning = "there are more warnings like these; replay fewer files at a time to see them"
	}
	if len(r.warnings) <= most && !slices.Contains(r.warnings, warning) {
		r.warnings = append(r.warnings, warning)
		log := cli.Logger(r.files.cmd)
		log.Warn().Msg(r.zone.Reword(warning))
	}
}

// warnOfShortSites keeps "no incidents" from passing for "healthy".
func (r *replaying) warnOfShortSites() {
	var short []string
	for site, rows := range r.rows {
		if rows <= pipeline.HistoryRows {
			short = append(short, site)
		}
	}
	if len(short) > 0 {
		slices.Sort(short)
		r.warn(fmt.Sprintf("%s had too few rows to be judged in full (%s): a site needs more than %d",
			render.Count(len(short), "site"), names.List(short), pipeline.HistoryRows))
	}
}
