package peer

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
	"github.com/eigenfleet/eigenfleet/internal/pack"
	"github.com/eigenfleet/eigenfleet/internal/peers"
)

const (
	// A deviation that the peers share is told once it has been over its limit in sharedIntervals,
	// or at once at grossShared times that limit.
	sharedIntervals, grossShared = 12, 4
	// A column is a cause of a deviation if it has leadingShare of the largest blame. One that is
	// in alarm already explains the deviation with toldShare.
	leadingShare, toldShare = 0.5, 0.25
	// plainDistance is the squared distance from which a column has plainly left the site's others.
	plainDistance = 6
)

// A heldFinding is a deviation from the site's own past that has not been told, because the
// peers show it too or have told of it already.
type heldFinding struct {
	monitor.Finding
	blame     []float64 // by column
	over      int64     // intervals in which the score has been over its limit
	start     int64     // of the latest of those
	afterTold bool      // an earlier deviation has been told, and still lasts
}

func (h *heldFinding) fields(c *pack.Coder) {
	h.Reason = codec.ReasonDeviation
	c.Ints(&h.FirstRow, &h.over)
	c.Signed(&h.start)
	c.Floats(&h.Score, &h.Limit, &h.T2, &h.SPE, &h.T2Limit, &h.SPELimit)
	c.Fixed(h.blame)
	c.Bools(&h.afterTold)
}

// Review implements [monitor.Reviewer].
func (d *Detector) Review(r *monitor.Row, found []monitor.Finding, was, lasts bool) []monitor.Finding {
	for j := 0; j < len(d.states) && was && !lasts; j++ {
		d.states[j].announced = false
	}
	if i := slices.IndexFunc(found, isDeviation); i >= 0 && r.Interval != nil {
		h := &heldFinding{Finding: found[i], blame: make([]float64, len(d.columns)), afterTold: was && !d.Excuses()}
		for _, c := range h.Columns {
			h.blame[slices.Index(d.columns, c.Column)] = c.Share
		}
		if d.held != nil {
			h.over = d.held.over
		}
		d.held, found = h, slices.Delete(found, i, i+1)
	} else if i >= 0 || !lasts {
		d.held = nil
	}
	if d.held == nil {
		return found
	}
	if finding, due := d.reconsider(r); due {
		d.held, found = nil, append(found, finding)
	}
	return found
}

func isDeviation(f monitor.Finding) bool { return f.Reason == codec.ReasonDeviation }

// Excuses implements [monitor.Reviewer].
func (d *Detector) Excuses() bool { return d.held != nil && !d.held.afterTold }

// reconsider returns the held finding if it is to be told now, blaming only the columns that
// the peers do not clear.
func (d *Detector) reconsider(r *monitor.Row) (_ monitor.Finding, due bool) {
	h := d.held
	score, limit := r.Scorer.Score()
	if !(score > limit) {
		return h.Finding, false
	}
	own, most := slices.Clone(h.blame), slices.Max(h.blame)
	for j, c := range d.states {
		if r.Interval == nil || own[j] == 0 {
			continue
		}
		if d.Fits[j].Out && c.told && own[j] >= most*toldShare {
			return h.Finding, false
		}
		if d.agrees(r, j) {
			own[j] = 0
		}
	}
	finding := h.Finding
	finding.Score = monitor.Rounded(score, 6)
	if slices.Max(own) >= most*leadingShare {
		return d.confirm(r, finding, own), true
	}
	if d.InAlarm() || slices.ContainsFunc(d.states, func(c column) bool { return math.Abs(c.residual) > peers.Band }) {
		return finding, false // the site differs from its peers elsewhere, which is the likelier cause
	}
	if h.over == 0 || h.start != d.start {
		h.over, h.start = h.over+1, d.start
	}
	finding.Columns, finding.Shared = monitor.Blamed(d.columns, h.blame), true
	return finding, h.over >= sharedIntervals || score >= grossShared*limit
}

// confirm completes a deviation. If the peers find its leading column far out too, it becomes their
// alarm, which says more and would otherwise follow it.
func (d *Detector) confirm(r *monitor.Row, f monitor.Finding, blame []float64) monitor.Finding {
	lead := d.states[floats.MaxIdx(blame)]
	if r.Interval == nil || d.vouched || !(math.Abs(lead.residual) > peers.Band) {
		f.Columns = monitor.Blamed(d.columns, blame)
		return f
	}
	for j := range d.states {
		if c := &d.states[j]; math.Abs(c.residual) > peers.Band && !c.told {
			blame[j], c.announced = min(math.Abs(c.residual), mostScore), true
		} else {
			blame[j] = 0
		}
	}
	score := monitor.Rounded(slices.Max(blame)/peers.Band, 6)
	return monitor.Finding{Reason: codec.ReasonPeers, FirstRow: min(lead.onset, r.Offset), Score: score, Limit: 1, Peers: d.sites - 1, Columns: d.Describe(blame)}
}

// agrees reports whether the peers account for a column of the row. It must be near their value.
// If it has plainly left the site's other columns, by too little for the peers to notice, then
// theirs must have too.
func (d *Detector) agrees(r *monitor.Row, j int) bool {
	if !(math.Abs(d.states[j].residual) < suspect) {
		return false
	}
	row, hidden := slices.Clone(r.Cells), []int{j}
	row[j] = math.NaN()
	own := r.Cells[j] - r.Scorer.Expect(r.Cells, hidden)[0]
	_, scale := d.Fits[j].Expect(&r.Interval.Levels[j])
	if math.Abs(own) > 2*suspect*scale || r.Scorer.Distance(r.Cells)-r.Scorer.Distance(row) < plainDistance {
		return true
	}
	for k, c := range d.states {
		row[k] = c.expected
		if math.IsNaN(c.residual) {
			row[k] = math.NaN()
		}
	}
	theirs := row[j] - r.Scorer.Expect(row, hidden)[0]
	return theirs/own > 0.5
}
