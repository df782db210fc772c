package pipeline

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
	"github.com/eigenfleet/eigenfleet/internal/monitor/evidence"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/stream/aggregate"
	"github.com/eigenfleet/eigenfleet/internal/stream/config"
	"github.com/eigenfleet/eigenfleet/internal/stream/record"
	"github.com/eigenfleet/eigenfleet/internal/stream/site"
	"github.com/eigenfleet/eigenfleet/pca"
)

// HistoryRows is how many rows a site needs before the site monitor judges it
// without help from the fleet.
const HistoryRows = monitor.ReadyRows

// fleetColumns is the most for which a replay fits a model. It holds every site in memory.
const fleetColumns = 512

// A Replay runs the site monitor over history, with no broker. It raises the alerts
// that a pipeline would, given the same rows in the same order, except those for
// silence. Their Time is zero. A Replay is not safe for concurrent use.
type Replay struct {
	// OnEvidence, unless it is nil, gets the evidence of each alarm once that is complete, or
	// its site is finished.
	OnEvidence func(codec.Evidence)
	// KeepFleet, set before the first row, keeps what [Replay.Fleet] needs.
	KeepFleet bool

	columns  []string
	settings config.Settings
	pinAfter int64
	sites    map[string]*replayed
	latest   *replayed

	// What a new site borrows. It is renewed when the rows have doubled, so its cost
	// is in proportion to theirs and depends on their order alone.
	tallies       *site.Decoder
	merge         *aggregate.Merge
	typical       *monitor.Typical
	rows, modeled int64
	reports       map[string]*record.Report // by token, under KeepFleet
}

type replayed struct {
	rows     int64
	monitor  *monitor.Monitor
	recorder *evidence.Recorder
	tally    *site.Tally // nil if there is no use for a model
}

// NewReplay returns a replay of rows with the given columns. Unless pinAfter is 0,
// each site's reference is frozen after that many rows, as if by [Client.Pin].
func NewReplay(columns []string, settings Settings, pinAfter int64) (*Replay, error) {
	if err := errors.Join(settings.Validate(), config.CheckColumns(columns)); err != nil {
		return nil, err
	}
	if !config.Settings(settings).MonitorsSites() {
		return nil, ErrNoSiteMonitor
	}
	r := &Replay{columns: slices.Clone(columns), settings: config.Settings(settings), pinAfter: pinAfter, sites: map[string]*replayed{}, reports: map[string]*record.Report{}}
	r.merge = aggregate.NewMerge(r.settings, names.Layout{}, nil)
	r.tallies = site.NewDecoder(r.settings, names.Layout{First: r.columns})
	return r, r.merge.Open(r.columns)
}

// Observe takes a site's next row and returns the alerts due. A cell that is not
// finite is missing.
func (r *Replay) Observe(name string, row []float64) ([]codec.Alert, error) {
	return r.ObserveAt(name, codec.NoTime, row)
}

// ObserveAt is Observe for a row with its own time, as in [codec.Shard.Times].
func (r *Replay) ObserveAt(name string, at int64, row []float64) ([]codec.Alert, error) {
	if len(row) != len(r.columns) {
		return nil, fmt.Errorf("a row has %d values for %d columns", len(row), len(r.columns))
	}
	s, err := r.site(name)
	if err != nil {
		return nil, err
	}
	raised := site.Judge(s.monitor, s.recorder, s.rows, at, row, monitor.Options{Alpha: r.settings.Alpha, Frozen: r.pinAfter > 0 && s.rows >= r.pinAfter})
	for i := range raised {
		raised[i].Columns = append([]codec.Contribution{}, raised[i].Columns...)
	}
	r.pass(s.recorder.Final())
	if s.tally != nil && site.CheckRange(row, r.columns) == nil {
		s.tally.TakeRow(row, r.settings.Missing)
	}
	r.latest, r.rows, s.rows = s, r.rows+1, s.rows+1
	return raised, nil
}

func (r *Replay) site(name string) (*replayed, error) {
	if s := r.sites[name]; s != nil {
		return s, nil
	}
	if err := names.Check(name); err != nil {
		return nil, fmt.Errorf("site %w", err)
	}
	if len(r.sites) >= limits.Sites {
		return nil, fmt.Errorf("there are more sites than the limit of %d", limits.Sites)
	}
	s := &replayed{recorder: evidence.New(name, r.columns, evidence.Whole, false)}
	if monitor.CanBorrow(len(r.columns)) {
		if err := r.renewTypical(); err != nil {
			return nil, err
		}
	}
	if monitor.CanBorrow(len(r.columns)) || r.KeepFleet && len(r.columns) <= fleetColumns {
		s.tally = r.tallies.New(name)
	}
	s.monitor, r.sites[name] = monitor.New(r.columns, r.typical), s
	return s, nil
}

func (r *Replay) renewTypical() (err error) {
	if r.rows < max(2*r.modeled, HistoryRows) {
		return nil
	}
	for _, name := range slices.Sorted(maps.Keys(r.sites)) {
		r.report(name)
	}
	r.modeled = r.rows
	if model, _ := r.merge.Model(time.Time{}); model != nil {
		r.typical, err = monitor.TypicalOf(model, r.columns)
	}
	return err
}

// report puts a site into the fleet. One that cannot be merged is only not borrowed from.
func (r *Replay) report(name string) {
	token, bad := names.Token(name)
	report, err := r.sites[name].tally.Report(r.settings.Settings)
	stored := &record.Report{Report: report}
	if err = errors.Join(bad, err); err == nil {
		err = r.merge.Put(token, stored, time.Time{})
	}
	if err != nil {
		r.merge.Refuse(token, err)
	} else if r.KeepFleet {
		r.reports[token] = stored
	}
}

// Fleet returns the model of the sites that are finished, and those sites as [Client.Sites]
// would. It needs KeepFleet. If there is no model the error is a *NoModelError.
func (r *Replay) Fleet() (*pca.Model, []Site, error) {
	if len(r.columns) > fleetColumns {
		return nil, nil, &NoModelError{fmt.Sprintf("a replay fits none to more than %d columns", fleetColumns)}
	}
	model, reason := r.merge.Model(time.Time{})
	sites := listSites(r.reports, model, r.settings)
	if model == nil {
		return nil, sites, &NoModelError{reason}
	}
	return model, sites, nil
}

// Finish frees the memory of a site that has no more rows.
func (r *Replay) Finish(name string) {
	s := r.sites[name]
	if s == nil {
		return
	}
	if r.pass(s.recorder.Due(true)); s.tally != nil {
		r.report(name)
	}
	delete(r.sites, name)
}

func (r *Replay) pass(due []codec.Evidence) {
	for i := 0; i < len(due) && r.OnEvidence != nil; i++ {
		r.OnEvidence(due[i])
	}
}

// Chart returns the scores over all the rows of a site that is not yet finished.
func (r *Replay) Chart(name string) codec.Chart {
	if s := r.sites[name]; s != nil {
		return s.recorder.Chart()
	}
	return codec.Chart{}
}

// A Judgement is what the site monitor has made of one row.
type Judgement struct {
	// Scored is false while the site has too little history, and for a row without
	// cells. Score and Column then mean nothing.
	Scored bool
	// Score is 0 at the site's usual peak, and raises an alarm above Limit.
	Score, Limit float64
	// Column is the index of the column most to blame for the score.
	Column int
	// InAlarm is the site's state after the row.
	InAlarm bool
}

// Latest returns the judgement of the row that was observed last.
func (r *Replay) Latest() Judgement {
	j := Judgement{Limit: monitor.Options{Alpha: r.settings.Alpha}.Limit()}
	if r.latest != nil {
		j.Score, j.Column, j.Scored = r.latest.monitor.Latest()
		j.InAlarm = r.latest.monitor.InAlarm()
	}
	return j
}
