package pca

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/eigenfleet/eigenfleet/internal/numeric/kernel"
)

// pairColumns is the most columns for which gaps are accounted pair by pair. In wider
// rows a gap stands for its column's mean, and each column is then stretched back to
// its own variance.
const pairColumns = 1024

// A cellTally follows each column over the cells that it has.
type cellTally struct {
	count            []int64
	weight, variance []float64
}

func newCellTally(p int) *cellTally {
	return &cellTally{make([]int64, p), make([]float64, p), make([]float64, p)}
}

// AddObserved is [Moments.Add] for rows in which a cell that is NaN or infinite is
// missing. Every other cell counts. Complete rows give what Add does, as fast.
func (m *Moments) AddObserved(rows []float64) error {
	if err := m.Add(rows); !errors.Is(err, ErrNotFinite) {
		return err
	}
	p := len(m.mean)
	for i, x := range rows {
		if math.Abs(x) > MaxValue && !math.IsInf(x, 0) {
			return &RangeError{Column: i % p}
		}
	}
	m.allowGaps()
	m.addCells(matrix{len(rows) / p, p, rows})
	return nil
}

func (m *Moments) hasGaps() bool { return m.cells != nil && slices.Min(m.cells.count) < m.rows }

// allowGaps readies moments for their first missing cell.
func (m *Moments) allowGaps() {
	pairwise := len(m.mean) <= pairColumns && m.pairs == nil && !m.hasGaps() && (m.sketch == nil || m.sketch.exact())
	if pairwise && m.sketch != nil {
		m.expand()
	}
	if m.tallyCells(); pairwise {
		m.pairs = newPairSums(m.mean, m.weight)
		for j := range m.mean {
			m.pairs.all.squares[j] = m.scatter.row(j)[j]
		}
	}
}

// tallyCells begins to follow each column on its own.
func (m *Moments) tallyCells() {
	if m.cells != nil {
		return
	}
	cells := newCellTally(len(m.mean))
	for j := range m.mean {
		sd := m.deviation(j)
		cells.count[j], cells.weight[j], cells.variance[j] = m.rows, m.weight, sd*sd
	}
	m.cells = cells
}

// addCells adds rows that are in range, one cell at a time.
func (m *Moments) addCells(rows matrix) {
	room := rooms.Get().(*kernel.Buffer)
	defer rooms.Put(room)
	for rows.rows > 0 && m.cells != nil {
		n := min(rows.rows, copyRows)
		switch {
		case m.sketch != nil:
			n = m.addToSketch(rows)
		case m.pairs != nil:
			m.addPairs(rows.head(n), matrix{n, rows.cols, room.Take(n * rows.cols)})
		default:
			z := matrix{n, rows.cols, room.Take(n * rows.cols)}
			m.surprises(rows.head(n), z)
			m.fadeScatter(m.decay(n))
			m.addFactor(z)
		}
		rows = rows.slice(n, rows.rows)
	}
	_ = m.Add(rows.data) // what a sketch that has become a scatter has left; they are checked
}

// surprises follows the rows, and stores in z what each adds to the scatter: zᵀz.
func (m *Moments) surprises(rows, z matrix) {
	for i := range rows.rows {
		m.follow(rows.row(i), z.row(i))
		if m.halfLife > 0 {
			floats.Scale(math.Sqrt(m.decay(rows.rows-1-i)), z.row(i))
		}
	}
}

// follow takes one row into the means and variances, by Welford's method. It stores in z
// each cell's difference from the old mean, weighted for the scatter, and 0 for a gap.
func (m *Moments) follow(row, z []float64) {
	p, decay := len(row), m.decay(1)
	m.rows, m.weight = m.rows+1, m.weight*decay+1
	counts, weights, variances, mean, low, z := m.cells.count[:p], m.cells.weight[:p], m.cells.variance[:p], m.mean[:p], m.meanLow[:p], z[:p]
	last, fresh, old, root := -1.0, 0.0, 0.0, 0.0
	for j, x := range row {
		w := weights[j] * decay
		if x*0 != 0 {
			if weights[j], z[j] = w, 0; w < forgotten {
				weights[j] = 0
			}
			continue
		}
		if w != last {
			last, fresh = w, 1/(w+1)
			old = w * fresh
			root = math.Sqrt(old)
		}
		d := (x - mean[j]) - low[j]
		if w > 1 {
			mean[j], low[j] = twoSum(mean[j], low[j]+d*fresh)
		} else {
			mean[j], low[j] = twoSum(x, -d*old)
		}
		counts[j]++
		weights[j], variances[j], z[j] = w+1, old*(variances[j]+d*d*fresh), d*root
	}
}

// forgotten is the weight below which a column's cells count for nothing.
const forgotten = 1e-100

// addFactor adds zᵀz to the scatter, when the variances already include it.
func (m *Moments) addFactor(z matrix) {
	for j, w := range m.cells.weight {
		m.fitGain(j, m.deviation(j)*math.Sqrt(w))
	}
	kernel.Scatter(m.scatter.data, z.cols, z.data, nil, m.gains())
}
