package baseline

import (
	"math"
	"slices"

	"github.com/eigenfleet/eigenfleet/internal/names"
)

// A columnMap says which of a pipeline's columns a site's learner follows: those that the site has.
type columnMap struct {
	// columns holds the place in a row of each, or -1 for one that has been dropped and is a
	// gap from then on. It is nil if they are all of the row, in order.
	columns   []int
	newcomers []newcomer // the rest of the row

	cells []float64 // of the latest row
	gaps  []int
}

// newColumnMap takes the columns that have a value in some rows.
func newColumnMap(rows []float64, width int) (o columnMap) {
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
func (o *columnMap) narrow(row []float64, gaps []int) ([]float64, []int) {
	if o.columns == nil {
		return row, gaps
	}
	o.cells, o.gaps = o.cells[:0], o.gaps[:0]
	for c, j := range o.columns {
		x := math.NaN()
		if j >= 0 {
			x = row[j]
		}
		o.cells = append(o.cells, x)
		if math.IsNaN(x) {
			o.gaps = append(o.gaps, c)
		}
	}
	return o.cells, o.gaps
}

// place returns that in a row of one of the learner's columns.
func (o *columnMap) place(c int) int {
	if o.columns == nil {
		return c
	}
	return o.columns[c]
}

// widen takes the learner's blame to the columns of a row.
func (o *columnMap) widen(blame []float64, width int) []float64 {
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
func (d *Detector) start() {
	rows, p := d.first, len(d.columns)
	d.columnMap = newColumnMap(rows, p)
	if d.columnMap.columns != nil {
		rows = names.PickRows(rows, p, d.columnMap.columns)
	}
	d.first = nil
	if len(d.columnMap.newcomers) == p { // all its columns have been dropped
		d.columnMap = columnMap{}
		return
	}
	d.shape = shapeOf(len(rows) / firstRows)
	d.learner = startLearner(d.shape, rows)
	d.applyNoise()
}

// applyNoise gives the references the least variance of each column, in the frame.
func (d *Detector) applyNoise() {
	l := d.learner
	if l == nil || len(d.noise) == 0 {
		return
	}
	noise := make([]float64, l.columns)
	for c := range noise {
		j := d.columnMap.place(c)
		if j < 0 || d.noise[j] == 0 {
			continue
		}
		if math.IsInf(l.frame.gain[c], 0) {
			l.frame.gain[c] = min(1/d.noise[j], 1e300)
		}
		noise[c] = math.Pow(bounded(d.noise[j]*l.frame.gain[c]), 2)
	}
	for _, r := range l.references() {
		r.noise, r.fit = noise, nil
	}
}

// adoptNewColumns gives the learner the columns that have had enough values since it started.
func (d *Detector) adoptNewColumns() {
	o := &d.columnMap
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
	if s := shapeOf(len(o.columns)); (s.extra > 0) == (d.shape.extra > 0) {
		d.shape, d.learner = s, d.learner.grown(s, ready)
		d.applyNoise()
	} else {
		d.restart()
	}
}

// Reorder keeps what has been learned of the columns that stay, unless over a third go.
func (d *Detector) Reorder(columns []string, index []int) (relearns bool) {
	before := len(d.columns)
	d.columns, d.judged = columns, false
	if names.InOrder(index, before) {
		return false
	}
	d.first = names.PickRows(d.first, before, index)
	if len(d.noise) > 0 {
		d.noise = names.Pick(d.noise, index, 0)
	}
	if d.coldStart != nil {
		d.coldStart.reorder(index)
	}
	if !CanBorrow(len(columns)) {
		d.coldStart = nil
	}
	if d.learner == nil {
		d.shape = shapeOf(len(columns))
		return false
	}
	dropped := d.columnMap.reorder(index, before, d.shape.columns)
	if 3*dropped > d.shape.columns {
		d.restart()
		return true
	}
	d.applyNoise()
	if e := d.learner.episode; e != nil && d.columnMap.place(int(e.lead)) < 0 {
		_, gaps := d.columnMap.narrow(make([]float64, len(columns)), nil)
		d.learner.dismiss(gaps)
	}
	return false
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
				x[j] = mean[j]
				if f.gain[j] > 0 {
					x[j] += z[j] / f.gain[j]
				}
			}
		}
	}
	l.cut()
	l.episode = nil
	l.normal.forgetRows()
}

// reorder follows a change of the row's columns, and returns how many of those followed are dropped.
// A row had width columns, and the learner has count.
func (o *columnMap) reorder(index []int, width, count int) (dropped int) {
	place := slices.Repeat([]int{-1}, width) // where each column goes
	for i, j := range index {
		if j >= 0 {
			place[j] = i
		}
	}
	columns, newcomers := make([]int, count), []newcomer{}
	for c := range columns {
		columns[c] = o.place(c)
		if columns[c] >= 0 {
			columns[c] = place[columns[c]]
		}
		if columns[c] < 0 {
			dropped++
		}
	}
	for _, n := range o.newcomers {
		n.column = int64(place[n.column])
		if n.column >= 0 {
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
