package pipeline

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/condition"
	"github.com/eigenfleet/eigenfleet/internal/incident"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/monitor/baseline"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/row"
	"github.com/eigenfleet/eigenfleet/internal/site"
	"github.com/eigenfleet/eigenfleet/internal/stream/aggregate"
	"github.com/eigenfleet/eigenfleet/internal/stream/config"
	"github.com/eigenfleet/eigenfleet/internal/stream/record"
	"github.com/eigenfleet/eigenfleet/pca"
)

// HistoryRows is how many rows a site needs before the site monitor judges it
// without help from the fleet.
const HistoryRows = baseline.ReadyRows

// fleetColumns is the most for which a replay fits a model. It holds every site in memory.
const fleetColumns = 512

// A Replay runs an estimator's engine over history, with no broker. It raises the alerts
// that a pipeline would, given the same rows in the same order, except those for
// silence, and without [Replay.OnRow] those that need peers.
// Their Time is zero. A Replay is not safe for concurrent use.
type Replay struct {
	// OnEvidence, unless it is nil, gets the evidence of each alarm once that is complete, or
	// its site is finished.
	OnEvidence func(codec.Evidence)
	// OnWarning, unless it is nil, is told when a site's rows are first late, when its clock
	// changes, and of a value that is too large.
	OnWarning func(site, warning string)
	// OnRow, if it is set before the first row, turns on the comparison with peers. A row then waits
	// for those of its site's group, so OnRow gets each row's judgement and alerts once it is
	// judged, and no method returns any. [Replay.Settle] must follow the last row.
	OnRow func(Judged)
	// NoScores confines OnRow to the rows that raise alerts, which is faster.
	NoScores bool
	// KeepFleet, set before the first row, keeps what [Replay.Fleet] needs.
	KeepFleet bool
	// History says of the next rows what [codec.Shard.History] does.
	History bool

	settings  config.Settings
	pinAfter  int64
	engine    *site.Engine
	sites     map[string]*site.State
	groups    map[string]string         // by site, as given to SetGroup
	histories map[string]condition.Site // of the sites that are finished
	latest    *site.State
	batch     [1]row.Batch
	time      [1]int64
	rounds    rounds

	// What a new site borrows. It is renewed when the rows have doubled, so its cost
	// is in proportion to theirs and depends on their order alone.
	merge         *aggregate.Merge
	model         *pca.Model
	rows, modeled int64
	reports       map[string]*record.Report // by token, under KeepFleet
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
	r := &Replay{settings: config.Settings(settings), pinAfter: pinAfter, sites: map[string]*site.State{}, reports: map[string]*record.Report{}}
	r.histories = map[string]condition.Site{}
	r.engine = site.NewEngine(r.settings, names.Layout{First: slices.Clone(columns)})
	r.engine.WholeCharts, r.engine.Options.FleetModel = true, func() *pca.Model { return r.model }
	r.merge = aggregate.NewMerge(r.settings, names.Layout{}, nil)
	return r, r.merge.Open(r.engine.Columns())
}

// Observe takes a site's next row and returns the alerts due. A cell that is not
// finite is missing, and so is one that is too large for a pipeline to take.
func (r *Replay) Observe(name string, cells []float64) ([]codec.Alert, error) {
	return r.ObserveAt(name, codec.NoTime, cells)
}

// ObserveAt is Observe for a row with its own time, as in [codec.Shard.Times].
func (r *Replay) ObserveAt(name string, at int64, cells []float64) ([]codec.Alert, error) {
	if p := len(r.engine.Columns()); len(cells) != p {
		return nil, fmt.Errorf("a row has %d values for %d columns", len(cells), p)
	}
	s, err := r.site(name)
	if err != nil {
		return nil, err
	}
	b := &r.batch[0]
	*b = row.Batch{Width: len(cells), Values: r.inRange(name, cells), History: r.History, Group: r.groups[name]}
	if at != codec.NoTime {
		r.time[0], b.Times = at, r.time[:]
	}
	r.engine.SetInterval(b)
	if err := r.engine.Arrange(r.batch[:]); err != nil {
		return nil, err
	}
	r.engine.Options.Frozen = r.pinAfter > 0 && s.Seen() >= r.pinAfter
	// All rows arrive at one moment, so only their own times finish an interval.
	taken, err := s.Take(r.batch[:], site.Arrival{Stored: time.Unix(0, 0)})
	r.latest, r.rows = s, r.rows+1
	alerts := r.deliver(name, s, taken)
	r.advance(s, at)
	return alerts, err
}

// Judge gives a verdict on an alarm that the replay has raised, as [Client.Judge] would. The alerts
// are those of its incident so far. It holds for the rows that are judged from now on.
func (r *Replay) Judge(alarm string, alerts []codec.Alert, v codec.Verdict) error {
	book := fullBook(alerts)
	n, known := book.Holding(alarm)
	if !known {
		return fmt.Errorf("%w: %s", ErrUnknownID, names.Quote(alarm))
	}
	var extent codec.Extent
	if s := r.sites[n.Site]; s != nil {
		_, extent = s.OpenAlarms()
	}
	err := v.Validate()
	for _, given := range incident.VerdictsOn(n, extent, v) {
		if err == nil && given.ID == alarm {
			r.engine.Verdicts.Add(given)
		}
	}
	return err
}

// Flush returns the alerts of a site's last rows, which under Settings.Every wait for later ones.
func (r *Replay) Flush(name string) []codec.Alert {
	s := r.sites[name]
	if s == nil {
		return nil
	}
	return r.deliver(name, s, s.TakeDue(site.Arrival{Stored: time.Unix(0, math.MaxInt64)}))
}

func (r *Replay) deliver(name string, s *site.State, taken site.Taken) []codec.Alert {
	r.warn(name, taken.Warning)
	r.pass(s.Recorder().Final())
	if r.OnRow != nil {
		return nil
	}
	return ownColumns(taken.Alerts)
}

// ownColumns gives each alert a list of columns that is not nil, and is shared with nothing.
func ownColumns(alerts []codec.Alert) []codec.Alert {
	for i, a := range alerts {
		alerts[i].Columns = append([]codec.Contribution{}, a.Columns...)
	}
	return alerts
}

func (r *Replay) warn(name, warning string) {
	if warning != "" && r.OnWarning != nil {
		r.OnWarning(name, warning)
	}
}

// inRange returns a row without the values for which a pipeline would reject its shard.
func (r *Replay) inRange(name string, cells []float64) []float64 {
	for j := slices.IndexFunc(cells, site.IsTooLarge); j >= 0; j = slices.IndexFunc(cells, site.IsTooLarge) {
		r.warn(name, fmt.Sprintf("%s has a value above %g, which counts as missing here; a pipeline rejects it, unless --na names it", names.Quote(r.engine.Columns()[j]), pca.MaxValue))
		cells = slices.Clone(cells)
		cells[j] = math.NaN()
	}
	return cells
}

func (r *Replay) site(name string) (*site.State, error) {
	if s := r.sites[name]; s != nil {
		return s, nil
	}
	if err := names.Check(name); err != nil {
		return nil, fmt.Errorf("site %w", err)
	}
	if len(r.sites) >= limits.Sites {
		return nil, fmt.Errorf("there are more sites than the limit of %d", limits.Sites)
	}
	if r.OnRow != nil && r.engine.OnRow == nil {
		r.beginRounds()
	}
	p := len(r.engine.Columns())
	r.engine.NoModel = !baseline.CanBorrow(p) && (!r.KeepFleet || p > fleetColumns)
	if baseline.CanBorrow(p) && r.rows >= max(2*r.modeled, HistoryRows) {
		r.renewModel()
	}
	r.sites[name] = r.engine.New(name)
	r.sites[name].Recorder().AlertsOnly = r.OnRow != nil && r.OnEvidence == nil
	return r.sites[name], nil
}

func (r *Replay) renewModel() {
	for _, name := range slices.Sorted(maps.Keys(r.sites)) {
		r.report(name)
	}
	model, _ := r.merge.Model(time.Time{})
	r.model, r.modeled = cmp.Or(model, r.model), r.rows
}

// report puts a site into the fleet. One that cannot be merged is only not borrowed from.
func (r *Replay) report(name string) {
	token, bad := names.Token(name)
	report, err := r.sites[name].BriefReport()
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
	if len(r.engine.Columns()) > fleetColumns {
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
	r.leave(s)
	r.keepHistory(name)
	r.pass(s.Recorder().Due(true))
	if !r.engine.NoModel {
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
		return s.Recorder().Chart()
	}
	return codec.Chart{}
}

// States returns the known states of a site that is not yet finished, as in [Site.States].
func (r *Replay) States(name string) []codec.KnownState {
	if s := r.sites[name]; s != nil {
		return s.KnownStates()
	}
	return nil
}

// A Judgement is what the site monitor has made of one row.
type Judgement struct {
	// Scored is false while the site has too little history, and for a row that is late or
	// has no cells. Score and Column then mean nothing.
	Scored bool
	// Score is 0 at the site's usual peak, and raises an alarm above Limit.
	Score, Limit float64
	// Column is the index of the column most to blame for the score.
	Column int
	// InAlarm is the site's state after the row.
	InAlarm bool
}

// Latest returns the judgement of the row that was observed last.
func (r *Replay) Latest() Judgement { return r.judgement(r.latest) }

func (r *Replay) judgement(s *site.State) Judgement {
	j := Judgement{Limit: r.engine.Options.Limit()}
	if s != nil {
		j.Score, j.Column, j.Scored = s.Latest()
		j.InAlarm = s.InAlarm()
	}
	return j
}
