package monitor

import (
	"math"
	"slices"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

// An own is the columns of a pipeline that a site's learner follows: those that the site has.
type own struct {
	// columns holds the place in a row of each, or -1 for one that has been dropped and is a
	// gap from then on. It is nil if they are all of the row, in order.
	columns   []int
	newcomers []newcomer // the rest of the row

	cells []float64 // of the latest row
	gaps  []int
}

// newOwn takes the columns that have a value in some rows.
func newOwn(rows []float64, width int) (o own) {
	for j := range width {
		has := false
		for i := j; i < len(rows) && !has; i += width {
			has = !math.IsNaN(rows[i])
		}
		if has {
			o.columns = append(o.columns, j)
		} else {
			o.newcomers = append(o.newcomers, newcomer{column: int64(j)})
		}
	}
	if o.newcomers == nil {
		o.columns = nil
	}
	return o
}

// narrow returns the learner's cells and gaps, given those of a row.
func (o *own) narrow(row []float64, gaps []int) ([]float64, []int) {
	if o.columns == nil {
		return row, gaps
	}
	o.cells, o.gaps = o.cells[:0], o.gaps[:0]
	for c, j := range o.columns {
		x := math.NaN()
		if j >= 0 {
			x = row[j]
		}
		if o.cells = append(o.cells, x); math.IsNaN(x) {
			o.gaps = append(o.gaps, c)
		}
	}
	return o.cells, o.gaps
}

// place returns that in a row of one of the learner's columns.
func (o *own) place(c int) int {
	if o.columns == nil {
		return c
	}
	return o.columns[c]
}

// widen takes the learner's blame to the columns of a row.
func (o *own) widen(blame []float64, width int) []float64 {
	if o.columns == nil || blame == nil {
		return blame
	}
	wide := make([]float64, width)
	for c, j := range o.columns {
		if j >= 0 {
			wide[j] = blame[c]
		}
	}
	return wide
}

// start makes the first reference from the rows that have been kept for that.
func (m *Monitor) start() {
	rows, p := m.first, len(m.columns)
	if m.own = newOwn(rows, p); m.own.columns != nil {
		rows = names.PickRows(rows, p, m.own.columns)
	}
	if m.first = nil; len(m.own.newcomers) == p { // all its columns have been dropped
		m.own = own{}
		return
	}
	m.shape = shapeOf(len(rows) / firstRows)
	m.learner = startLearner(m.shape, rows)
}

// welcome gives the learner the columns that have had enough values since it started.
func (m *Monitor) welcome() {
	o := &m.own
	var ready []newcomer
	o.newcomers = slices.DeleteFunc(o.newcomers, func(n newcomer) bool {
		if n.count >= ReadyRows {
			ready, o.columns = append(ready, n), append(o.columns, int(n.column))
		}
		return n.count >= ReadyRows
	})
	if len(ready) == 0 {
		return
	}
	if s := shapeOf(len(o.columns)); (s.extra > 0) == (m.shape.extra > 0) {
		m.shape, m.learner = s, m.learner.grown(s, ready)
	} else {
		m.restart()
	}
}

// Reorder gives the monitor other columns. Column i is what column index[i] was, or a new one
// if that is -1. What it has learned of the others is kept, unless it loses over a third.
func (m *Monitor) Reorder(columns []string, index []int) {
	before, place := m.columns, slices.Repeat([]int{-1}, len(m.columns))
	for i, j := range index {
		if j >= 0 {
			place[j] = i
		}
	}
	var named []codec.Contribution
	for _, c := range m.story.columns {
		if i := place[slices.Index(before, c.Column)]; i >= 0 {
			named = append(named, codec.Contribution{Column: columns[i], Share: c.Share})
		} else {
			m.story.accepted = true
		}
	}
	if m.columns, m.story.columns, m.judged = columns, named, false; names.InOrder(index, len(before)) {
		return
	}
	m.sensors.reorder(index)
	if m.first = names.PickRows(m.first, len(before), index); m.young != nil {
		m.young.reorder(index)
	}
	if !CanBorrow(len(columns)) {
		m.young = nil
	}
	if m.learner == nil {
		m.shape = shapeOf(len(columns))
		return
	}
	dropped := m.own.reorder(index, place, m.shape.columns)
	if 3*dropped > m.shape.columns {
		m.story.accepted = m.story.open
		m.restart()
	} else if e := m.learner.episode; e != nil && m.own.place(int(e.lead)) < 0 {
		_, gaps := m.own.narrow(make([]float64, len(columns)), nil)
		m.learner.dismiss(gaps)
	}
}

// dismiss ends an episode, and takes the fault of some columns out of the latest rows.
func (l *learner) dismiss(columns []int) {
	f, r, q := l.normal.fitted(l.shape), &l.row, l.rank
	if l.extra > 0 {
		for _, j := range columns {
			mended := f.wide.mended(j, r, l.frame)
			r.after, r.smoothCells, r.cells[j] = mended.after, mended.smoothCells, mended.smoothCells[j]
		}
		l.frame.project(r.after[q:], r.cells)
	} else {
		z := make([]float64, q)
		for part, w := range []*whitener{&f.shift, &f.level} {
			x, mean := r.after[part*q:], f.mean[part*q:]
			f.standardize(z, x, mean)
			w.complete(z, columns)
			for _, j := range columns {
				if x[j] = mean[j]; f.gain[j] > 0 {
					x[j] += z[j] / f.gain[j]
				}
			}
		}
	}
	l.cut()
	l.episode, l.normal.unrest, l.normal.shift, l.normal.jitter, l.normal.residual = nil, 0, 0, 0, 0
}

// reorder follows a change of the row's columns, and returns how many of its own are dropped.
// Place is the inverse of index.
func (o *own) reorder(index, place []int, count int) (dropped int) {
	columns, newcomers := make([]int, count), []newcomer{}
	for c := range columns {
		if columns[c] = o.place(c); columns[c] >= 0 {
			columns[c] = place[columns[c]]
		}
		if columns[c] < 0 {
			dropped++
		}
	}
	for _, n := range o.newcomers {
		if n.column = int64(place[n.column]); n.column >= 0 {
			newcomers = append(newcomers, n)
		}
	}
	for i, j := range index {
		if j < 0 {
			newcomers = append(newcomers, newcomer{column: int64(i)})
		}
	}
	o.columns, o.newcomers = columns, newcomers
	return dropped
}
