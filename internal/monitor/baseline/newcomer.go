package baseline

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/eigenfleet/eigenfleet/pca"
)

const (
	// newcomerRoom multiplies the variance of a new column, of which little has been seen.
	newcomerRoom = 2
	// mostPastRows is the most that a reference's past counts for once it has a new column, so
	// that it soon learns how that moves with the others.
	mostPastRows = 1000
)

// A newcomer is a column that a site has not had from its start. It is followed on its own
// until it has had ReadyRows values, and then joins the reference.
type newcomer struct {
	column, count int64
	// Of its vectors [smoothed value, last value, value], the latest and their moments.
	latest, mean [3]float64
	covariance   [3][3]float64
}

func (n *newcomer) take(x float64) {
	if !(math.Abs(x) <= pca.MaxValue) {
		return
	}
	v := &n.latest
	n.count++
	if n.count == 1 {
		*v, n.mean = [3]float64{x, x, x}, [3]float64{x, x, x}
	}
	smoothInto(v[:1], v[2:])
	v[1], v[2] = v[2], x
	var d [3]float64
	share := 1 / float64(n.count)
	floats.AddScaled(n.mean[:], share, floats.SubTo(d[:], v[:], n.mean[:]))
	for a := range d {
		for b := range d {
			n.covariance[a][b] = (1 - share) * (n.covariance[a][b] + share*d[a]*d[b])
		}
	}
}

// grown returns a learner of shape s, with more columns that are as yet unrelated to the
// others. It must have no episode, and its kept references are lost.
func (l *learner) grown(s shape, newcomers []newcomer) *learner {
	r, next := l.normal, newLearner(s)
	if b := l.cut(); !l.frozen {
		r.learn(l.shape, b, mostGrowth, nil)
		r.fade(mostPastRows)
	}
	old, m, f, row := r.moments, &next.normal.moments, next.frame, &next.row
	m.weight, m.samples.weight, next.frozen = old.weight, old.samples.weight, l.frozen
	for _, lists := range [][2][]float64{
		{f.origin, l.frame.origin}, {f.gain, l.frame.gain}, {row.cells, l.row.cells}, {row.smoothCells, l.row.smoothCells},
		{m.samples.mean, old.samples.mean}, {m.squares, old.squares}, {m.cross, old.cross},
	} {
		copy(lists[0], lists[1])
	}
	stretch(f.basis, l.frame.basis, s.extra, l.extra)
	stretch(row.after, l.row.after, s.rank, l.rank)
	stretch(m.mean, old.mean, s.rank, l.rank)
	for i := range 3 * l.rank {
		stretch(m.scatter[(i/l.rank*s.rank+i%l.rank)*3*s.rank:], old.scatter[i*3*l.rank:][:3*l.rank], s.rank, l.rank)
	}
	for i, n := range newcomers {
		next.place(l.columns+i, n)
	}
	r.moments, r.fit, next.normal, next.block.start = *m, nil, r, slices.Clone(row.after)
	return next
}

// stretch copies rows of one width to the start of wider ones.
func stretch(to, from []float64, wide, width int) {
	for i := 0; i*width < len(from); i++ {
		copy(to[i*wide:], from[i*width:][:width])
	}
}

// place makes a newcomer column j of the frame, the row and the moments.
func (l *learner) place(j int, n newcomer) {
	m, q, gain := &l.normal.moments, l.rank, 1/math.Sqrt(n.covariance[2][2])
	l.frame.origin[j], l.frame.gain[j] = n.mean[2], gain
	if math.IsInf(gain, 0) {
		return // it has been constant
	}
	scaled := func(x float64) float64 { return (x - n.mean[2]) * gain }
	smoothInto(n.latest[:1], n.latest[2:])
	l.row.cells[j] = scaled(n.latest[2])
	if l.extra > 0 {
		l.row.smoothCells[j], m.samples.mean[q+j] = scaled(n.latest[0]), scaled(n.mean[0])
		m.squares[q+j] = n.covariance[0][0] * gain * gain * newcomerRoom * m.samples.weight
		return
	}
	l.row.after[j], l.row.after[q+j] = scaled(n.latest[0]), scaled(n.latest[2])
	for a, mean := range n.mean {
		m.mean[a*q+j] = scaled(mean)
		for b := a; b < 3; b++ {
			m.scatter[(a*q+j)*3*q+b*q+j] = n.covariance[a][b] * gain * gain * newcomerRoom * m.weight
		}
	}
}
