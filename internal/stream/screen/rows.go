// Package screen finds what would spoil a fleet's model: wild cells at a site, and
// sites whose columns are unlike everybody else's.
package screen

import (
	"math"
	"slices"

	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/numeric/kernel"
	"github.com/eigenfleet/eigenfleet/internal/pack"
	"github.com/eigenfleet/eigenfleet/pca"
)

const (
	// A cell is wild if it lies beyond its column's range by more than reach times
	// the width of that. A constant column counts as five times as wide as its value.
	reach, constantWidth = 4, 5
	// The first range is found from firstRows rows together, so that a wild cell
	// among them is seen too. Fewer than fewestRows are not judged.
	firstRows, fewestRows = 32, 8
	// Among more than youngColumns, some cell of those lies far out by chance, so the reach
	// grows with the columns.
	youngColumns = 256
	// Wild cells are a column's way once they are one in commonShare, and firstRows.
	commonShare = 10

	stateVersion = 2
)

// Options say what a site does with its rows.
type Options struct {
	// Robust leaves out a row that has a wild cell.
	Robust bool
	// HalfLife is that of the site's moments, or 0.
	HalfLife float64
}

// Rows screens the rows of one site, in which a cell may be missing. What it finds does not depend on how
// they are divided among calls.
type Rows struct {
	rows   int64
	first  []float64 // all rows so far, until they are firstRows
	lo, hi []float64 // the range of each column's sound cells
	// unproven is how many more cells a column that came late needs before any is judged.
	unproven []int64

	leftOut int64
	cells   []int64   // wild ones, by column
	squares []float64 // their squared distances from the range, for those that were kept
	faded   int64     // the row as of which squares are weighted
}

// New returns the screen of a site that has no rows.
func New(columns int) *Rows {
	return &Rows{
		lo: make([]float64, columns), hi: make([]float64, columns), unproven: make([]int64, columns),
		cells: make([]int64, columns), squares: make([]float64, columns),
	}
}

// Resume returns a screen for a site whose earlier rows were never screened, given
// their number, means and standard deviations.
func Resume(rows int64, mean, spread []float64) *Rows {
	s := New(len(mean))
	if rows > 0 {
		s.rows = max(rows, firstRows)
	}
	for j := range mean {
		s.lo[j], s.hi[j] = mean[j]-3*spread[j], mean[j]+3*spread[j]
	}
	return s
}

// Reorder makes column i what column index[i] was, or a new one if that is -1.
func (s *Rows) Reorder(index []int) {
	s.first = names.PickRows(s.first, len(s.lo), index)
	s.lo, s.hi, s.unproven = names.Pick(s.lo, index, math.Inf(1)), names.Pick(s.hi, index, math.Inf(-1)), names.Pick(s.unproven, index, firstRows)
	s.cells, s.squares = names.Pick(s.cells, index, 0), names.Pick(s.squares, index, 0)
}

// Young reports whether the site's rows are still too few to be judged one by one.
// Take keeps all of those, and [Rows.Review] judges them.
func (s *Rows) Young() bool { return s.rows < firstRows }

// Take reports whether to keep the next row. Once Young turns false, Review must be
// called before Take is again.
func (s *Rows) Take(row []float64, o Options) bool {
	if s.Young() {
		s.rows++
		s.first = append(s.first, row...)
		return true
	}
	s.rows++
	return s.judge(row, o)
}

// TakeAll is the quick way to take rows that are all sound, finite and within
// [pca.MaxValue]. It reports false, having taken nothing, for any others.
func (s *Rows) TakeAll(rows []float64) bool {
	p := len(s.lo)
	work := make([]float64, 3*p)
	lo, hi := work[p:2*p], work[2*p:]
	if s.Young() || slices.Max(s.unproven) > 0 || !kernel.Summarize(rows, p, work[:p], lo, hi) {
		return false
	}
	for j := range p {
		if room := reach * (s.hi[j] - s.lo[j]); lo[j] < max(s.lo[j]-room, -pca.MaxValue) || hi[j] > min(s.hi[j]+room, pca.MaxValue) {
			return false
		}
	}
	s.rows += int64(len(rows) / p)
	for j := range p {
		s.lo[j], s.hi[j] = min(s.lo[j], lo[j]), max(s.hi[j], hi[j])
	}
	return true
}

// Review judges a young site's rows afresh. If any is left out, or was before, it
// returns those to keep and true.
func (s *Rows) Review(o Options) (kept []float64, changed bool) {
	p, before := len(s.lo), s.leftOut
	n := len(s.first) / p
	if n < fewestRows {
		return nil, false
	}
	cells := make([]float64, 0, n)
	for j := range p {
		cells = cells[:0]
		for i := j; i < len(s.first); i += p {
			if x := s.first[i]; x*0 == 0 {
				cells = append(cells, x)
			}
		}
		if s.cells[j], s.squares[j], s.unproven[j] = 0, 0, 0; len(cells) < min(n, firstRows/2) {
			s.lo[j], s.hi[j], s.unproven[j] = math.Inf(1), math.Inf(-1), firstRows
			continue
		}
		slices.Sort(cells)
		// The range grows from the middle outwards, as far as there is no great gap.
		last, quarter := len(cells)-1, len(cells)/4
		s.lo[j], s.hi[j] = cells[quarter], cells[last-quarter]
		for i := quarter - 1; i >= 0; i-- {
			s.admit(j, cells[i])
			s.admit(j, cells[last-i])
		}
	}
	s.leftOut = 0
	for row := range slices.Chunk(s.first, p) {
		if s.judge(row, o) {
			kept = append(kept, row...)
		}
	}
	if !s.Young() {
		s.first = nil
	}
	return kept, before+s.leftOut > 0
}

// admit widens column j's range to x, unless x is wild. It returns how far beyond
// the range that lies, or 0.
func (s *Rows) admit(j int, x float64) float64 {
	beyond, width := max(s.lo[j]-x, x-s.hi[j]), s.hi[j]-s.lo[j]
	if width == 0 {
		width = constantWidth * math.Abs(s.lo[j])
	}
	if len(s.first) > 0 {
		width *= max(float64(len(s.lo))/youngColumns, 1)
	}
	if width > 0 && beyond > reach*width {
		if s.cells[j] < max(firstRows, s.rows/commonShare) {
			return beyond
		}
		s.squares[j] = 0
	}
	s.lo[j], s.hi[j] = min(s.lo[j], x), max(s.hi[j], x)
	return 0
}

func (s *Rows) judge(row []float64, o Options) bool {
	wild := false
	lo, hi, unproven := s.lo[:len(row)], s.hi[:len(row)], s.unproven[:len(row)]
	for j, x := range row {
		// These comparisons pass both a sound cell and a gap.
		if !(x < lo[j]) && !(x > hi[j]) && unproven[j] == 0 || x*0 != 0 {
			continue
		}
		if unproven[j] > 0 {
			lo[j], hi[j], unproven[j] = min(lo[j], x), max(hi[j], x), unproven[j]-1
		} else if beyond := s.admit(j, x); beyond > 0 {
			wild = true
			if s.cells[j]++; !o.Robust {
				s.fade(o.HalfLife)
				s.squares[j] = min(s.squares[j]+beyond*beyond, math.MaxFloat64)
			}
		}
	}
	if wild && o.Robust {
		s.leftOut++
		return false
	}
	return true
}

func (s *Rows) fade(halfLife float64) {
	if halfLife > 0 && s.faded < s.rows {
		factor := math.Exp2(-float64(s.rows-s.faded) / halfLife)
		for j := range s.squares {
			s.squares[j] *= factor
		}
	}
	s.faded = s.rows
}

// LeftOut returns how many rows have been left out.
func (s *Rows) LeftOut() int64 { return s.leftOut }

// Wild returns how many wild cells each column has had, and how much those that were
// kept add to its sum of squares. Both are nil if there have been none.
func (s *Rows) Wild(o Options) (cells []int64, squares []float64) {
	if slices.Max(s.cells) == 0 {
		return nil, nil
	}
	s.fade(o.HalfLife)
	return slices.Clone(s.cells), slices.Clone(s.squares)
}

// Bytes returns the memory that the screen holds.
func (s *Rows) Bytes() int64 { return 8 * int64(5*len(s.lo)+cap(s.first)) }

// Encode returns all that the screen needs to carry on.
func (s *Rows) Encode() []byte { return pack.Write(stateVersion, s.Bytes(), s.fields) }

// Decode is the inverse of [Rows.Encode].
func Decode(columns int, data []byte) (*Rows, error) {
	s := New(columns)
	return s, pack.Read(data, stateVersion, s.fields)
}

func (s *Rows) fields(c *pack.Coder) {
	c.Ints(&s.rows, &s.leftOut, &s.faded)
	c.Rows(&s.first, len(s.lo), firstRows)
	for j := range s.lo {
		c.Ints(&s.cells[j])
		if c.Floats(&s.lo[j], &s.hi[j], &s.squares[j]); c.Version() > 1 {
			c.Ints(&s.unproven[j])
		}
	}
}
