package baseline

import (
	"math"
	"slices"

	"github.com/eigenfleet/eigenfleet/internal/limits"
)

// wildStep is the largest step of a cell, in the frame, that a new site learns.
const wildStep = 100

// A framedRow is the latest of a site's rows, in its frame and with its gaps filled.
type framedRow struct {
	cells       []float64
	gaps        []int
	signal      []float64
	before      trail
	after       trail
	smoothCells []float64 // of a wide site, this row included
}

// A learner follows a site's rows with its reference.
type learner struct {
	shape
	frame  *frame
	normal *reference
	row    framedRow
	block  block
	view   view
	// episode is the open alarm, if there is one. Normal learns nothing meanwhile.
	episode *episode
	frozen  bool             // as of the last row
	kept    []*keptReference // the one longest out of use first
	// displaced is what was normal before the latest change that nobody asked to have accepted. It is
	// never in use, and is kept in case that change is found to be a fault.
	displaced *keptReference
	// unspoiled is likewise the normal reference before it learned from the latest fault that has
	// ended, and spoiledBy the ID of that one's alarm.
	unspoiled *keptReference
	spoiledBy string
	retimed   int64 // rows of caution that are left after a change of rate
}

func (l *learner) references() []*reference {
	all := []*reference{l.normal}
	if e := l.episode; e != nil && e.fault != nil {
		all = append(all, e.fault.reference)
	}
	for _, k := range l.spares() {
		all = append(all, &k.reference)
	}
	return all
}

func newLearner(s shape) *learner {
	return &learner{
		frame: &frame{origin: make([]float64, s.columns), gain: make([]float64, s.columns), basis: make([]float64, s.extra*s.rank)},
		shape: s, normal: &reference{moments: newMoments(s)}, view: newView(s), block: block{start: make(trail, 2*s.rank)},
		row: framedRow{
			cells: make([]float64, s.columns), signal: make([]float64, s.rank), smoothCells: make([]float64, s.extra),
			before: make(trail, 2*s.rank), after: make(trail, 2*s.rank),
		},
	}
}

// startLearner makes the first reference from firstRows rows, with NaN in their gaps.
func startLearner(s shape, rows []float64) *learner {
	l := newLearner(s)
	l.frame.fix(rows)
	// Nothing can be predicted yet. A gap or a wild cell repeats the last good value.
	scaled := make([]float64, s.columns)
	for cells := range slices.Chunk(rows, s.columns) {
		l.frame.scale(scaled, cells)
		for j, x := range scaled {
			if math.Abs(x) <= wildStep {
				l.row.cells[j] = x
			}
		}
		l.advance()
	}
	l.normal.learn(s, l.cut(), mostGrowth, nil)
	return l
}

// take makes cells the latest row. The gaps, in ascending order, hold NaN.
func (l *learner) take(cells []float64, gaps []int) {
	r := &l.row
	r.gaps = gaps
	var before []float64
	if !l.normal.ready() || len(gaps) > 0 {
		before = slices.Clone(r.cells)
	}
	l.frame.scale(r.cells, cells)
	if !l.normal.ready() {
		// No alarm can keep a wild cell from being learned yet.
		for j, x := range r.cells {
			r.cells[j] = max(before[j]-wildStep, min(x, before[j]+wildStep))
		}
	}
	if len(gaps) > 0 {
		for _, j := range gaps {
			r.cells[j] = before[j]
		}
		l.normal.fitted(l.shape).fill(&l.view, r, l.frame)
	}
	l.advance()
}

// advance adds the row's cells to the trail and to the block.
func (l *learner) advance() {
	r := &l.row
	l.frame.project(r.signal, r.cells)
	copy(r.before, r.after)
	r.after.advance(r.signal)
	smoothInto(r.smoothCells, r.cells[:l.extra])
	l.block.add(r)
}

// weigh records how far out the latest row lies; see [block.weights].
func (l *learner) weigh(size float64) { l.block.sizes[len(l.block.sizes)-1] = size }

// due reports whether the block is full, after the given rows of learning. Blocks
// grow, since each row then changes less and a new fit costs O(rank³).
func (l *learner) due(rows int64) bool {
	if l.retimed > 0 {
		rows = 0
	}
	most := max(128, min(4*int64(l.columns), 384))
	if l.columns > limits.ExactColumns {
		most = 128 // a block would otherwise be most of a site's memory
	}
	return l.block.len() >= min(max(rows/8, 16), most)
}

// cut ends the block and returns it. Its rows last until the next row is taken.
func (l *learner) cut() block {
	b := l.block
	l.block = block{slices.Clone(l.row.after), b.sizes[:0], b.signals[:0], b.samples[:0]}
	return b
}
