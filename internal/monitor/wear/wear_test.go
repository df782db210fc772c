package wear

import (
	"bytes"
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
	"github.com/eigenfleet/eigenfleet/internal/pack"
	"github.com/eigenfleet/eigenfleet/internal/peers"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

var columns = []string{"load", "power"}

func show(d *Detector, r monitor.Row) {
	r.Scorer = monitor.New(columns)
	d.Observe(&r)
	d.Follow(&r)
}

func newDetector() *Detector { return Kind().New(columns).(*Detector) }

// The rows have peers, then an input, an overhaul, and a clock that jumps and goes missing.
func TestARestartChangesNothingAndEveryRowStaysInTheHistory(t *testing.T) {
	kept, restarted, random := newDetector(), newDetector(), rand.New(rand.NewPCG(1, 2))
	at := time.Date(2025, 1, 1, 0, 0, 0, 0, time.UTC)
	const rows = 6000
	for i := range int64(rows) {
		at = at.Add(2 * time.Hour)
		if jump, due := map[int64]int{2000: 3, 2100: -3, 4000: -55, 4100: 55}[i]; due {
			at = at.AddDate(jump, 0, 0)
		}
		load := random.Float64()
		r := monitor.Row{Offset: i, Time: at.UnixNano(), Cells: []float64{load, 3*load + random.NormFloat64()}, Suspect: i%50 == 0}
		if i%3 > 0 {
			r.Interval = &peers.Interval{Levels: []peers.Level{{Median: math.NaN()}, {Median: 1.5, Spread: 1}}}
		}
		if i > 1000 {
			r.Inputs, r.Situation = []int{0}, &monitor.Situation{Inputs: r.Cells[:1]}
		}
		if i/500 == 10 {
			r.Time = codec.NoTime
		}
		for _, d := range []*Detector{kept, restarted} {
			if i == 3000 {
				d.Reset(at)
			}
			show(d, r)
		}
		if random.IntN(20) == 0 {
			state := Kind().Save(restarted).State
			restarted = newDetector()
			testkit.Check(t, pack.ReadBody(state, 1, 1, restarted.Fields))
		}
	}
	encoded := kept.History(nil).Encode()
	if !bytes.Equal(encoded, restarted.History(nil).Encode()) || !bytes.Equal(Kind().Save(kept).State, Kind().Save(restarted).State) {
		t.Error("restarts have changed the history")
	}
	h, err := DecodeHistory(encoded, len(columns))
	testkit.Check(t, err)
	var all, former int64
	for i, span := range h.Spans {
		all += span.Rows
		if int64(i) < h.Former {
			former += span.Rows
		}
	}
	if last := h.Spans[len(h.Spans)-1].Last; all != rows || former != 3000 || last != float64(at.UnixNano())/Day {
		t.Errorf("it has %d rows, %d of them former, up to day %g", all, former, last)
	}
}
