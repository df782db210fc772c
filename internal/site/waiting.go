package site

import (
	"cmp"
	"slices"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/pack"
	"github.com/eigenfleet/eigenfleet/internal/peers"
	"github.com/eigenfleet/eigenfleet/internal/row"
)

const (
	// waitingName is that of the waiting rows among the detectors' states in a checkpoint.
	waitingName, waitingVersion = "waiting", 1
	// A site gives up on a seal after leastWait, and waitPauses times its usual pause.
	leastWait, waitPauses = 30 * time.Second, 12
	// pauseMemory is over how many times its own length a pause is forgotten.
	pauseMemory = 100
	// latestSteps is how many of the times between rows give a site's interval.
	latestSteps = 9

	unsealedNote = "rows were judged without the site's peers, because their intervals were not sealed in time; " +
		"check the aggregator and the site's clock, and send the history of all sites together"
)

// waiting holds a site's rows until their intervals are sealed, so that every detector judges a
// row once, in order, and knowing what the peers did.
type waiting struct {
	rows  []place
	cells []float64
	// gaveUp is set once the site has given up on a seal: it does not wait again before its group's
	// seals have passed until, and are near its own.
	gaveUp   bool
	until    int64
	unsealed int64 // rows that were judged without waiting
	lost     bool  // the latest row was from before the last seal, and in no sealed interval
	compared bool  // it was in one

	steps []float64 // the latest seconds between rows
	// The two longest pauses between shards, fading. The second counts as the usual one.
	arrived, longest, pause int64
}

// A place says which of a site's rows one is, and how it is to be judged.
type place struct {
	offset, time int64
	frozen       bool
}

func (w *waiting) arrive(at time.Time) {
	now := max(at.UnixNano(), w.arrived)
	if pause := now - w.arrived; w.arrived > 0 {
		w.longest, w.pause = max(w.longest-pause/pauseMemory, 0), max(w.pause-pause/pauseMemory, 0)
		w.longest, w.pause = max(w.longest, pause), max(w.pause, min(w.longest, pause))
	}
	w.arrived = now
}

func (w *waiting) noteStep(seconds float64) {
	if len(w.steps) == latestSteps {
		w.steps = w.steps[:copy(w.steps, w.steps[1:])]
	}
	w.steps = append(w.steps, seconds)
}

// step returns the usual seconds between two rows, or 0.
func (w *waiting) step() float64 {
	if len(w.steps) == 0 {
		return 0
	}
	var sorted [latestSteps]float64
	n := copy(sorted[:], w.steps)
	slices.Sort(sorted[:n])
	return sorted[(n-1)/2]
}

// Group returns the site's, or the empty one of all sites that have none.
func (s *State) Group() string { return s.group }

func (s *State) canCompare(at int64) bool {
	return s.engine.Peers != nil && !s.engine.Apart && len(s.engine.Columns()) <= peers.MostColumns && peers.Earliest < at && at < peers.Latest/10*9
}

// waits reports whether a row at some time is to wait for its interval.
func (s *State) waits(at int64) bool {
	if !s.canCompare(at) {
		return false
	}
	w, record := &s.waiting, s.engine.Peers.Of(s.group)
	if record != nil && record.Last.Few {
		return false
	}
	if w.gaveUp && record != nil && record.Last.Through > w.until {
		near := row.Seconds(record.Last.Through, at) <= time.Duration(2*record.Last.Length+2*w.pause).Seconds()
		w.gaveUp = !near
	}
	if w.gaveUp {
		w.unsealed++
	}
	return !w.gaveUp
}

// Waiting returns the time of the oldest row that waits for its interval, and for how long it
// may. The state may be nil. If no row waits, the patience is 0.
func (s *State) Waiting() (oldest int64, patience time.Duration) {
	if s == nil || len(s.waiting.rows) == 0 {
		return 0, 0
	}
	return s.waiting.rows[0].time, leastWait + waitPauses*min(time.Duration(s.waiting.pause), 24*time.Hour)
}

// Release judges the waiting rows whose intervals are sealed, and returns their number and alerts.
func (s *State) Release() (rows int, alerts []codec.Alert) {
	w := &s.waiting
	n := len(w.rows)
	if n == 0 {
		return 0, nil
	}
	if s.engine.Peers != nil && !s.engine.Apart {
		record := s.engine.Peers.Of(s.group)
		if record == nil || s.engine.Behind || !record.Last.Few && w.rows[0].time >= record.Last.Through {
			return 0, nil
		}
		if !record.Last.Few {
			n, _ = slices.BinarySearchFunc(w.rows, record.Last.Through, func(p place, at int64) int { return cmp.Compare(p.time, at) })
		}
	}
	return n, s.release(n)
}

// JudgeAlone judges all the waiting rows, because the site has no peers.
func (s *State) JudgeAlone() []codec.Alert { return s.release(len(s.waiting.rows)) }

// GiveUp judges all the waiting rows, because their seal has not come.
func (s *State) GiveUp() Taken {
	w := &s.waiting
	w.gaveUp, w.until, w.unsealed = true, peers.Earliest, w.unsealed+int64(len(w.rows))
	if record := s.record(); record != nil {
		w.until = record.Last.Through
	}
	return Taken{Alerts: s.release(len(w.rows)), Warning: unsealedNote}
}

func (s *State) record() *peers.Record {
	if s.engine.Peers == nil {
		return nil
	}
	return s.engine.Peers.Of(s.group)
}

// intervalAt returns the sealed interval that holds a time, or nil.
func (s *State) intervalAt(at int64) *peers.Interval {
	if n := s.record().At(at, s.engine.peersLayout()); n != nil && len(n.Levels) == len(s.columns) {
		return n
	}
	return nil
}

// release judges the n oldest rows that wait.
func (s *State) release(n int) (alerts []codec.Alert) {
	if n == 0 {
		return nil
	}
	w, p := &s.waiting, len(s.columns)
	var means []float64
	for i := 0; i < n; {
		interval, end := s.intervalAt(w.rows[i].time), i+1
		if interval != nil {
			for end < n && w.rows[end].time < interval.End {
				end++
			}
			means = peers.Average(means[:0], w.cells[i*p:end*p], p, nil)
		}
		w.compared = interval != nil
		for ; i < end; i++ {
			alerts = append(alerts, s.observe(w.rows[i], w.cells[i*p:n*p], interval, means)...)
		}
	}
	w.lost = !w.compared && s.record() != nil && w.rows[n-1].time < s.record().Last.From
	w.rows, w.cells = slices.Delete(w.rows, 0, n), w.cells[:copy(w.cells, w.cells[n*p:])]
	return alerts
}

// makeRoom judges the oldest rows without their peers, if too many wait.
func (s *State) makeRoom(taken *Taken) {
	w := &s.waiting
	if excess := len(w.rows) - peers.MostCells/len(s.columns); excess > 0 {
		if w.unsealed == 0 {
			taken.Warning = unsealedNote
		}
		n := min(excess+len(w.rows)/8, len(w.rows))
		w.unsealed += int64(n)
		taken.Alerts = append(taken.Alerts, s.release(n)...)
	}
}

func (s *State) waitingFields(c *pack.Coder) {
	w, p := &s.waiting, len(s.columns)
	c.Text(&s.stated)
	before := int64(peers.Earliest)
	pack.List(c, &w.rows, peers.MostCells, func(r *place) {
		c.Ints(&r.offset)
		c.Signed(&r.time)
		c.Bools(&r.frozen)
		c.Require(before <= r.time && r.time < peers.Latest, "they are out of order")
		before = r.time
	})
	c.Rows(&w.cells, p, len(w.rows))
	c.Require(len(w.cells) == p*len(w.rows), "some lack their cells")
	c.Rows(&w.steps, 1, latestSteps)
	c.Bools(&w.gaveUp, &w.lost, &w.compared)
	c.Signed(&w.until)
	c.Ints(&w.unsealed, &w.arrived, &w.longest, &w.pause)
}

func (w *waiting) bytes() int64 { return int64(24*cap(w.rows) + 8*cap(w.cells) + 160) }
