// Package estimate makes an estimator's decisions: which shards to count, and when to
// store checkpoints, alerts and reports and free the shards that they cover.
package estimate

import (
	"context"
	"errors"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/site"
	"github.com/eigenfleet/eigenfleet/internal/stream/clock"
	"github.com/eigenfleet/eigenfleet/internal/stream/config"
	"github.com/eigenfleet/eigenfleet/internal/stream/member"
	"github.com/eigenfleet/eigenfleet/internal/stream/record"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
	"github.com/eigenfleet/eigenfleet/internal/stream/term"
	"github.com/eigenfleet/eigenfleet/pca"
)

// ErrNoSettings means that a term cannot begin, because it is not known how to count rows.
var ErrNoSettings = errors.New("waiting for an aggregator to store the pipeline's settings")

// Config is what a term is given.
type Config struct {
	Store      *store.Store
	Clock      clock.Clock
	Assignment member.Assignment
	Interval   time.Duration // the least between two commits
	Memory     int64         // bytes of sites' state to hold
	// Parallel is the most sites that are loaded or saved at a time. With 1, every call of
	// the store is made by the caller's goroutine.
	Parallel int
	// NewSites is the most new names that one commit takes in, unless they send more than one shard.
	NewSites int
	// Admit, unless it is nil, returns an error if a site that has sent so many of the columns does not fit.
	Admit   func(ctx context.Context, site string, sent, columns int) error
	Metrics Metrics
	// AtLeaf says that a hub copies this broker's alerts and evidence, as do settings that were
	// copied from one. The columns' values are then withheld, unless ShareValues.
	AtLeaf, ShareValues bool
	// ShareMeans is the fewest rows of a summary that may go from a leaf. With 0 none does.
	ShareMeans int
	// Parked is told why a site is no longer counted.
	Parked func(reason error)
}

// A Term serves one assignment under one set of settings. It implements [term.Term].
type Term struct {
	Config
	settings          config.Settings
	settingsSeq       uint64
	layout            names.Layout
	key               string              // of all that shapes a report
	engine            *site.Engine        // without columns until they are fixed
	surveying         *site.Survey        // while they are being chosen from several messages
	told              map[codec.Note]bool // what has been logged of fields
	pace              *term.Pace
	atLeaf, withholds bool

	offered         atomic.Pointer[store.Message] // head of the newest event, until it is decoded
	model, baseline *pca.Model

	shardStream store.Info // as the term began
	sealStream  store.Info
	newestSeal  uint64 // as the term began
	newestShard uint64 // the highest sequence that it is known to have held
	progress    progress
	newcomers   newcomers
	batched     bool       // whether a shard has been read that the broker may not have synced yet
	freeing     chan error // gets the outcome of the purge under way, if there is one

	// All by token.
	stored     map[string]bool // the sites of any estimator that have a checkpoint or report
	tombstones map[string]bool // stored sites that were found to be forgotten
	loaded     map[string]*loadedSite
	parked     map[string]parking
	due        map[string]time.Time                    // when a site's oldest open interval has waited long enough
	requests   map[string]map[record.Request]time.Time // when each open one was stored
	deadlines  map[string]monitor.Deadline
	waits      map[string]wait

	unswept    []string      // assigned sites with a checkpoint that this term has not checked
	dirty      []*loadedSite // to be saved by the next commit
	alertsDue  time.Time     // when to save the sites that have alerts, unless a commit comes first
	alertsRest time.Time     // and not before this
	recounted  time.Time     // when forgotten sites were last looked for
	heldBytes  int64         // of the loaded sites
	evictions  *rand.Rand

	listening  time.Time // since when the connection has been unbroken
	reconnects uint64    // of the connection, as of then
}

// Begin loads the settings and learns which sites there are.
func Begin(ctx context.Context, c Config) (*Term, error) {
	settings, stored, err := record.LoadSettings(ctx, c.Store)
	switch {
	case errors.Is(err, codec.ErrDamaged):
		c.Store.Log.Error().Err(err).Msg("restart the aggregator to store the settings again")
		return nil, ErrNoSettings
	case err != nil:
		return nil, err
	case stored.Seq == 0:
		return nil, ErrNoSettings
	}
	t := &Term{
		Config: c, settings: settings, settingsSeq: stored.Seq,
		pace: term.NewPace(c.Interval), evictions: rand.New(rand.NewPCG(1, 2)),
		tombstones: map[string]bool{}, loaded: map[string]*loadedSite{}, parked: map[string]parking{}, told: map[codec.Note]bool{},
		requests: map[string]map[record.Request]time.Time{}, deadlines: map[string]monitor.Deadline{}, due: map[string]time.Time{}, waits: map[string]wait{},
	}
	t.newcomers.byToken = map[string]store.Message{}
	t.atLeaf = c.AtLeaf || stored.Copied()
	t.withholds = t.atLeaf && !c.ShareValues
	if t.withholds {
		c.Store.Log.Info().Msgf("the values in alerts and evidence stay at this site, in the stream eigenfleet_%s_%s, which the leaf node must "+
			"deny to the hub as configs/leaf.conf does; --share-values sends them on", c.Store.Subjects.Pipeline, store.Withheld)
	}
	for _, step := range []func(context.Context) error{t.survey, t.surveyRequests, t.surveyDecisions, t.surveyModels, t.surveySeals} {
		if err := step(ctx); err != nil {
			return nil, err
		}
	}
	c.Store.Log.Info().Int("sites", len(t.unswept)).Msg("estimator is reading shards")
	return t, nil
}

// survey learns the columns, the shard stream's state and which sites exist.
func (t *Term) survey(ctx context.Context) error {
	st := t.Store
	layout, err := record.AdoptColumns(ctx, st, t.settings)
	if err != nil {
		return err
	}
	t.layout, t.key = layout, record.ReportKey(t.settings, layout)
	t.engine = site.NewEngine(t.settings, layout)
	t.engine.Options.Unusable = t.warnOfModel
	if t.shardStream, err = st.Info(ctx, store.Shards, ""); err != nil {
		return err
	}
	t.newestShard = t.shardStream.LastSeq
	checkpoints, err := st.Info(ctx, store.Checkpoints, st.Subjects.Checkpoint("*").Subject)
	if err != nil {
		return err
	}
	t.stored = checkpoints.Tokens()
	for _, subject := range checkpoints.Subjects {
		if token := store.LastToken(subject); store.UsableToken(token) && t.Assignment.Holds(token) {
			t.unswept = append(t.unswept, token)
		}
	}
	reports, err := st.Info(ctx, store.Reports, st.Subjects.Report("*").Subject)
	for _, subject := range reports.Subjects {
		t.stored[store.LastToken(subject)] = true
	}
	return err
}

// Input selects the shards of the assignment.
func (t *Term) Input() store.Selection {
	return store.Selection{Stream: store.Shards, Subjects: t.Assignment.Filters(t.Store.Subjects), Identity: t.shardStream.Identity}
}

// Take handles one message of the shard stream.
func (t *Term) Take(ctx context.Context, m store.Message) error {
	t.Metrics.lag.Set(float64(m.Pending + uint64(len(t.newcomers.byToken))))
	t.pace.Expect(m.Pending > 0)
	t.newestShard = max(t.newestShard, m.Seq)
	t.batched = t.batched || m.Header.Get(store.HeaderBatch) != ""
	return t.relieve(ctx, t.takeOrHold(ctx, m))
}

// SettingChanged follows a new baseline or an operator's request or decision, and ends the term for
// new settings.
func (t *Term) SettingChanged(ctx context.Context, m store.Message) error {
	if request, token, ok := record.RequestOn(m.Subject); ok {
		if t.Assignment.Holds(token) {
			t.noteRequest(request, token, m.Time)
		}
		return t.relieve(ctx, t.attendRequests(ctx))
	}
	if m.Subject != t.Store.Subjects.Setting(m.Token()).Subject {
		return t.takeDecision(ctx, m)
	}
	if record.IsBaseline(m) {
		return t.repin(ctx)
	}
	if m.Seq <= t.settingsSeq {
		return nil
	}
	t.Store.Log.Info().Msg("the pipeline's settings have changed")
	return t.startOver(ctx)
}

// Period is the time between two ticks.
func (t *Term) Period() time.Duration { return time.Second }

// Tick looks after the settings, a survey, parked sites, operators' requests, open intervals, waiting rows and silent sites.
func (t *Term) Tick(ctx context.Context) error {
	if len(t.freeing) > 0 {
		if err := t.awaitFreeing(); err != nil {
			return err
		}
	}
	for _, step := range []func(context.Context) error{t.attendSettings, t.attendSurvey, t.revisitParked, t.attendRequests, t.attendIntervals, t.attendWaits, t.attendSilence} {
		if err := step(ctx); err != nil {
			return err
		}
	}
	return t.relieve(ctx, nil)
}

// attendSettings ends a term that began with an outdated answer about the settings or the columns.
func (t *Term) attendSettings(ctx context.Context) error {
	outdated, err := record.Outdated(ctx, t.Store, t.layout, 0)
	if err == nil && !outdated {
		outdated, err = record.SettingsAfter(ctx, t.Store, t.settingsSeq)
	}
	if outdated {
		return t.startOver(ctx)
	}
	return err
}

// WakeAt is long past while there are sites to sweep, and otherwise the time of the next work.
func (t *Term) WakeAt() time.Time {
	if len(t.unswept) > 0 {
		return time.Unix(0, 0)
	}
	return term.Earlier(t.pace.WakeAt(), term.Earlier(t.alertsDue, t.newcomers.wakeAt()))
}

// Wake does the most pressing work that is due, and otherwise sweeps some sites.
func (t *Term) Wake(ctx context.Context) error {
	now := t.Clock.Now()
	isDue := func(at time.Time) bool { return !at.IsZero() && !now.Before(at) }
	switch {
	case t.pace.Due(now):
		return t.commit(ctx)
	case isDue(t.alertsDue):
		return t.commitAlerts(ctx)
	case isDue(t.newcomers.wakeAt()):
		return t.takeNewcomers(ctx)
	}
	return t.relieve(ctx, t.sweep(ctx))
}

// Finish commits, and waits until the shards are freed.
func (t *Term) Finish(ctx context.Context) error {
	if err := t.commit(ctx); err != nil {
		return err
	}
	return t.awaitFreeing()
}

// relieve follows a step that ended with err. If that is nil, it commits early when the
// sites outgrow their memory or the shards that could be freed fill half the backlog.
func (t *Term) relieve(ctx context.Context, err error) error {
	backlog := t.shardStream.MaxBytes
	if err == nil && (t.heldBytes > t.Memory && len(t.loaded) > 1 || backlog > 0 && t.progress.bytes > backlog/2) {
		return t.commit(ctx)
	}
	return err
}

func (t *Term) startOver(ctx context.Context) error {
	if err := t.Finish(ctx); err != nil {
		return err
	}
	return term.ErrStartOver
}
