// Package aggregate makes the decisions of a leading aggregator: which reports are in
// the fleet, when to publish its model, and when to seal its groups' intervals.
package aggregate

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/stream/clock"
	"github.com/eigenfleet/eigenfleet/internal/stream/config"
	"github.com/eigenfleet/eigenfleet/internal/stream/record"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
	"github.com/eigenfleet/eigenfleet/internal/stream/term"
)

// A replica that lags can deliver a site's old report, and then skip the pending one because
// that has been replaced too. So the first event also waits until no report at all is on its
// way, but for no more than drainTicks, since a busy fleet may never pause.
const drainTicks = 3

// Config is what a term is given.
type Config struct {
	Store    *store.Store
	Clock    clock.Clock
	Settings config.Settings
	Interval time.Duration // the least between two events
	Metrics  Metrics
	// CaughtUp is given the term's roster whenever that holds every site.
	CaughtUp func(*record.Roster)
}

// A Term is the time for which one aggregator leads. It implements [term.Term].
type Term struct {
	Config
	merge  *Merge
	pace   *term.Pace
	sealer sealer

	pending      *record.PendingReports
	ticksToDrain int
	seenAtTick   uint64 // the last report that had been seen at the last tick
	seenBefore   uint64 // the last report that an earlier term dealt with
	revision     uint64
	chain        store.Fence // the end of the event stream
	room         int64       // the most bytes in that, if there is a limit
	rewritten    uint64      // the sequence of settings that have been stored since the last event
	rejections   rejections
	waiting      string // the reason last logged for having no model
}

// Begin stores the settings and reads where the last term left off. The events
// come before the reports, so that no event is followed by one of older reports.
func Begin(ctx context.Context, c Config) (*Term, error) {
	t := &Term{Config: c, pace: term.NewPace(c.Interval)}
	t.sealer = sealer{pace: term.NewPace(sealInterval), fences: map[string]uint64{}}
	previous, err := t.loadLastEvent(ctx)
	if err != nil {
		return nil, err
	}
	layout, err := record.AdoptColumns(ctx, c.Store, c.Settings)
	if err != nil {
		return nil, err
	}
	if previous != nil {
		record.Rename(previous, layout.Renames)
	}
	if err := record.SaveSettings(ctx, c.Store, c.Settings, 0); err != nil {
		return nil, err
	}
	if t.merge = NewMerge(c.Settings, layout, previous); layout.First != nil {
		if err := t.open(layout.First); err != nil {
			return nil, err
		}
	}
	if err := t.repin(ctx); err != nil {
		return nil, err
	}
	if err := t.countRejections(ctx); err != nil {
		return nil, err
	}
	if t.pending, err = record.ListPending(ctx, c.Store, 0, t.seenBefore); err != nil {
		return nil, err
	}
	if t.pending.Remain() {
		t.ticksToDrain = drainTicks
	}
	c.Metrics.leading.Set(1)
	c.Store.Log.Info().Int("sites", t.pending.Sites()).Msg("aggregator is reading reports")
	return t, nil
}

func (t *Term) repin(ctx context.Context) error {
	baseline, _, err := record.LoadBaseline(ctx, t.Store)
	if err == nil {
		t.merge.pin(baseline)
		t.pace.Touch(t.Clock.Now())
	}
	return err
}

// Input selects the reports.
func (t *Term) Input() store.Selection { return t.pending.Selection }

// SettingChanged follows a new baseline, and ends the term when the columns change.
func (t *Term) SettingChanged(ctx context.Context, m store.Message) error {
	if record.IsBaseline(m) {
		return t.repin(ctx)
	}
	if record.ChangesColumns(m) {
		return term.ErrStartOver
	}
	if record.ChangesSettings(m) {
		t.rewritten = m.Seq
	}
	return nil
}

// Period is the time between two ticks.
func (t *Term) Period() time.Duration {
	if ttl := t.Settings.SiteTTL; ttl > 0 {
		return min(max(ttl/4, 10*time.Millisecond), time.Second)
	}
	return time.Second
}

// Tick counts rejections, seals intervals that have waited long enough, drops silent sites,
// and looks into reports that are pending and do not come.
func (t *Term) Tick(ctx context.Context) error {
	if err := t.checkLayout(ctx, 0); err != nil {
		return err
	}
	if err := t.countRejections(ctx); err != nil {
		return err
	}
	if err := t.seal(ctx); err != nil {
		return err
	}
	if now := t.Clock.Now(); t.merge.expire(now) || t.pace.Waiting() {
		t.pace.Touch(now)
	}
	if !t.pending.Remain() {
		t.ticksToDrain = max(t.ticksToDrain-1, 0)
	}
	before := t.seenAtTick
	if t.seenAtTick = t.pending.Selection.After; t.pending.Remain() && t.seenAtTick == before {
		return t.pending.Recount(ctx, t.Store)
	}
	return nil
}

// checkLayout ends a term whose columns are outdated. It has met a report of some edition.
func (t *Term) checkLayout(ctx context.Context, met uint64) error {
	if outdated, err := record.Outdated(ctx, t.Store, t.merge.layout, met); err != nil || outdated {
		return cmp.Or(err, term.ErrStartOver)
	}
	return nil
}

// WakeAt is the time to publish or to seal.
func (t *Term) WakeAt() time.Time { return term.Earlier(t.pace.WakeAt(), t.sealer.pace.WakeAt()) }

// Wake does whichever is due.
func (t *Term) Wake(ctx context.Context) error {
	if t.sealer.pace.Due(t.Clock.Now()) {
		if err := t.seal(ctx); err != nil {
			return err
		}
	}
	if t.pace.Due(t.Clock.Now()) {
		return t.publish(ctx)
	}
	return nil
}

// Finish publishes if anything has changed.
func (t *Term) Finish(ctx context.Context) error {
	if t.pace.Waiting() {
		return t.publish(ctx)
	}
	return nil
}

// Take merges one report.
func (t *Term) Take(ctx context.Context, m store.Message) error {
	began := t.Clock.Now()
	t.Metrics.lag.Set(float64(m.Pending))
	report, payload, where, err := record.ReadReport(ctx, t.Store, m)
	if errors.Is(err, store.ErrReplaced) {
		return nil
	}
	if report != nil && report.Edition > t.merge.layout.Edition {
		if err := t.checkLayout(ctx, report.Edition); err != nil {
			return err
		}
	}
	if report != nil && t.merge.fleet == nil {
		var columns []string
		if columns, err = record.ClaimColumns(ctx, t.Store, report.Columns); err == nil {
			err = t.open(columns)
		}
	}
	t.hear(m, report)
	if err == nil {
		if err = t.merge.Put(m.Token(), report, began); err != nil {
			err = record.BadReport{Reason: err}
		}
	}
	if errors.As(err, &record.BadReport{}) {
		m.Data = payload
		err = t.refuse(ctx, m, err)
	}
	if err == nil && where.Split() && (m.Copied() || report != nil && report.Settings == "") {
		// Its writer cannot free the parts of the site's earlier reports here.
		err = t.Store.FreeEarlierParts(ctx, t.Store.Subjects.Report(m.Token()), where)
	}
	if t.pending.Seen(m); m.Pending == 0 && !t.pending.Remain() {
		t.ticksToDrain = 0
	}
	t.pace.Touch(t.Clock.Now()) // the time that a wide report takes is no lull
	t.Metrics.reports.Inc()
	t.Metrics.merge.Observe(t.Clock.Now().Sub(began).Seconds())
	return err
}

// refuse leaves a site out, and rejects its report unless an earlier term has.
func (t *Term) refuse(ctx context.Context, m store.Message, reason error) error {
	if t.merge.Refuse(m.Token(), reason); m.Seq <= t.seenBefore {
		return nil
	}
	t.Metrics.rejected.Inc()
	return record.Reject(ctx, t.Store, t.pending.Selection.Identity, m, fmt.Errorf("report %d: %w", m.Seq, reason))
}

// open fixes the merge's first columns, and logs what is amiss with --inputs.
func (t *Term) open(first []string) error {
	err := t.merge.Open(first)
	for _, warning := range t.merge.ofInputs {
		t.Store.Log.Warn().Msg(warning)
	}
	return err
}
