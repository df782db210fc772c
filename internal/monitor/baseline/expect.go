package baseline

import (
	"math"
	"slices"
)

// strayCell is how many standard deviations from its mean a cell may be and still have a say
// in what is expected of others. One that is farther out is most likely part of the fault.
const strayCell = 4

// Expect returns the conditional means of some columns, given the other cells of a row,
// under the reference by which alarms end. A new site has only its means to go by. It is
// NaN for a column of which nothing is known yet.
func (d *Detector) Expect(row []float64, hidden []int) []float64 {
	expected := slices.Repeat([]float64{math.NaN()}, len(hidden))
	l := d.learner
	if l == nil || d.coldStart != nil {
		for k := 0; k < len(hidden) && d.coldStart != nil; k++ {
			expected[k] = d.coldStart.mean[hidden[k]]
		}
		return expected
	}
	cells, places := make([]float64, l.columns), slices.Repeat([]int{-1}, len(hidden))
	for c := range cells {
		j := d.columnMap.place(c)
		if k := slices.Index(hidden, j); k >= 0 {
			places[k] = c
		}
		if j < 0 || slices.Contains(hidden, j) || d.isLost(j) {
			cells[c] = math.NaN()
		} else if row[j] != l.frame.origin[c] {
			cells[c] = (row[j] - l.frame.origin[c]) * l.frame.gain[c]
		}
	}
	if f := l.normal.fitted(l.shape); f.wide != nil {
		f.wide.imply(cells, l.frame)
	} else {
		f.imply(cells)
	}
	for k, c := range places {
		if c >= 0 {
			expected[k] = l.frame.origin[c] + cells[c]/l.frame.gain[c]
		}
	}
	return expected
}

// Means implements [monitor.Scorer].
func (d *Detector) Means() []float64 {
	l := d.learner
	if d.coldStart != nil && d.coldStart.rows >= coldRows {
		return slices.Clone(d.coldStart.mean)
	}
	if l == nil || l.normal.rows < coldRows {
		return nil
	}
	f := l.normal.fitted(l.shape)
	scaled := f.mean[2*f.rank:]
	if f.wide != nil {
		scaled = f.wide.mean
	}
	means := slices.Repeat([]float64{math.NaN()}, len(d.columns))
	for c := range l.columns {
		if j := d.columnMap.place(c); j >= 0 {
			means[j] = l.frame.origin[c] + scaled[c]/l.frame.gain[c]
		}
	}
	return means
}

// Distance returns the squared distance of a row from the reference, with its gaps filled by what
// the other cells imply. It is NaN for a new site, or a wide one.
func (d *Detector) Distance(row []float64) float64 {
	l := d.learner
	if l == nil || d.coldStart != nil || l.extra > 0 || !l.normal.ready() {
		return math.NaN()
	}
	f, z := l.normal.fitted(l.shape), make([]float64, 2*l.columns)
	z, surprises := z[:l.columns], z[l.columns:]
	var gaps []int
	for c := range z {
		if j := d.columnMap.place(c); j < 0 || d.isLost(j) || math.IsNaN(row[j]) {
			gaps = append(gaps, c)
		} else {
			z[c] = ((row[j]-l.frame.origin[c])*l.frame.gain[c] - f.mean[2*f.rank+c]) * f.gain[c]
		}
	}
	if len(gaps) > 0 {
		f.level.complete(z, gaps)
	}
	distance, _ := f.level.surprises(surprises, z)
	return distance
}

// imply replaces the cells of a scaled row that are NaN or stray with what the others imply.
func (f *fit) imply(cells []float64) {
	mean, z := f.mean[2*f.rank:], make([]float64, f.rank)
	f.standardize(z, cells, mean)
	var gaps []int
	for j, x := range z {
		if !(math.Abs(x) <= strayCell) {
			gaps = append(gaps, j)
		}
	}
	if len(gaps) > 0 {
		f.level.complete(z, gaps)
	}
	for _, j := range gaps {
		cells[j] = mean[j]
		if f.gain[j] > 0 {
			cells[j] += z[j] / f.gain[j]
		}
	}
}

// imply is the same for a wide site. Each column is a small part of the signal, so a gap
// starts at its mean and two rounds settle it. A single row strays farther than a smoothed one.
func (f *columnFit) imply(cells []float64, fr *frame) {
	r := &framedRow{cells: cells, signal: make([]float64, subspaceRank)}
	for j, x := range cells {
		if !(math.Abs(x-f.mean[j])*f.columnGain[j] <= strayCell*math.Sqrt(2*smoothRows)) {
			r.gaps, cells[j] = append(r.gaps, j), f.mean[j]
		}
	}
	work := make([]float64, len(cells))
	for range 2 {
		fr.project(r.signal, cells)
		f.fill(work, r)
	}
}
