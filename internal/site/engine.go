// Package site holds all that is known of one site: rows go in, and alerts, reports and
// checkpoints come out. It touches no network, disk or clock, and is the same for an estimator
// and for a replay.
//
// An [Engine] decodes a message into batches of rows and arranges them in the pipeline's columns.
// A site's [State] drops those that it has had, and joins readings that come apart. It then adds
// each row to its moments, and shows those that are not late to its detectors, once its group has
// sealed their interval.
package site

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/incident"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/peers"
	"github.com/eigenfleet/eigenfleet/internal/stream/config"
	"github.com/eigenfleet/eigenfleet/pca"
)

// An Engine holds what the sites of a pipeline share. One goroutine gives them their rows, but
// several may call [State.Member] and [State.Release] of different sites.
type Engine struct {
	*Decoder
	// Options are the detectors'. The caller may set them between any two calls.
	Options monitor.Options
	// Repinned is when Options.Frozen last changed, by the broker's clock. Rows that were stored
	// before then are judged as their site's earlier rows were.
	Repinned time.Time
	// WholeCharts makes a new site's chart cover all its rows, and not only the latest.
	WholeCharts bool
	// NoModel saves the work of counting rows. Sites then have no report and no checkpoint.
	NoModel bool
	// OnRow, unless it is nil, is told of each row once it has been judged or found to be late.
	OnRow func(s *State, offset, at int64, alerts []codec.Alert)

	// Peers holds the groups' sealed intervals. Unless it is nil, a row with a time waits for its
	// own, and the caller must call [State.Release]. Behind says that newer seals are yet to be added.
	Peers  *peers.History
	Behind bool
	// LeastRows is the fewest that a site's summary may stand for.
	LeastRows int
	// Apart says that the sites are behind a leaf node, and take no part in their groups.
	Apart bool

	// Verdicts are the operators'. Skipped holds the silences whose rows no detector is to see. The
	// caller may add to either between any two calls.
	Verdicts incident.Verdicts
	Skipped  incident.Silences

	known, running []*monitor.Kind
	layoutKey      atomic.Int64 // of the columns, once it is needed
}

func (e *Engine) peersLayout() int64 {
	if e.layoutKey.Load() == 0 {
		e.layoutKey.Store(peers.LayoutOf(e.Columns()))
	}
	return e.layoutKey.Load()
}

// NewEngine returns an engine for a pipeline's columns, which need not be fixed yet. It knows no
// model of the fleet.
func NewEngine(s config.Settings, l names.Layout) *Engine {
	e := &Engine{Decoder: NewDecoder(s, l), LeastRows: 1}
	e.Options = monitor.Options{Alpha: s.Alpha, FleetModel: func() *pca.Model { return nil }, Unusable: func(error) {}}
	if len(s.Inputs) > 0 {
		// The columns may not be fixed yet, but they are before any detector asks.
		matcher := sync.OnceValue(func() func(string) bool { return s.InputMatcher(e.Columns()) })
		e.Options.IsInput = func(column string) bool { return matcher()(column) }
	}
	for _, d := range detectors {
		kind := new(d.kind())
		e.known = append(e.known, kind)
		if d.runs(s) {
			e.running = append(e.running, kind)
		}
	}
	return e
}
