package baseline

import (
	"math"
	"slices"

	"github.com/eigenfleet/eigenfleet/internal/pack"
)

// Rest frees what can be worked out again, at a cost of O(rank³).
func (d *Detector) Rest() {
	d.judged, d.latest, d.cells, d.first = false, verdict{}, nil, slices.Clone(d.first)
	l := d.learner
	if l == nil {
		return
	}
	l.normal.fit, l.view.fit, l.frame.projection, l.block = nil, nil, nil, l.block.clone()
	if e := l.episode; e != nil && e.fault != nil {
		e.fault.fit, e.fault.view.fit = nil, nil
	}
	l.restKept()
}

func (l *learner) restKept() {
	for _, k := range l.kept {
		k.fit = nil
	}
}

// Bytes estimates the memory that the detector holds.
func (d *Detector) Bytes() int64 {
	p, q := len(d.columns), d.shape.rank
	values := 2*p + cap(d.first) + 17*len(d.columnMap.newcomers) + 2*len(d.columnMap.columns)
	if d.coldStart != nil {
		values += p * p
	}
	add := func(r *reference, b block) {
		values += len(r.scatter) + len(r.cross) + cap(r.peaks) + b.values() + 16*q + 3*d.shape.extra
		if r.fit != nil {
			values += 12*q*q + d.shape.extra*(2*q+4)
		}
	}
	if l := d.learner; l != nil {
		values += len(l.frame.basis) + 4*p
		add(l.normal, l.block)
		for _, k := range l.spares() {
			add(&k.reference, block{})
			values += len(k.triangle) / 2
		}
		if l.episode != nil && l.episode.fault != nil {
			add(l.episode.fault.reference, l.episode.heldRows)
		}
	}
	return 8 * int64(values)
}

// Fields codes all that the detector needs to carry on. A change needs a new version in
// [Kind], a way to read this one, and a fixture.
func (d *Detector) Fields(c *pack.Coder) {
	if c.Version() > 2 {
		c.Ints(&d.Rows, &d.Run.First, &d.Run.Rows)
		c.Floats(&d.Run.T2, &d.Run.SPE)
		c.Bools(&d.Deviated)
	}
	c.Rows(&d.first, len(d.columns), firstRows-1)
	if pack.Optional(c, &d.coldStart, func() *coldStart { return newColdStart(len(d.columns)) }) {
		cold := d.coldStart
		c.Ints(&cold.rows, &cold.streak, &cold.alarmRows)
		c.Bools(&cold.alarm)
		c.Fixed(cold.mean)
		triangle(c, cold.scatter, len(cold.mean))
	}
	if c.Version() > 1 {
		d.columnMap.fields(c, len(d.columns))
		if d.columnMap.columns != nil {
			d.shape = shapeOf(len(d.columnMap.columns))
		}
	}
	if pack.Optional(c, &d.learner, func() *learner { return newLearner(d.shape) }) {
		d.learner.fields(c)
	}
	if c.Version() > 3 {
		c.Rows(&d.noise, len(d.columns), 1)
		if !c.Failed() {
			d.applyNoise()
		}
	}
}

func (o *columnMap) fields(c *pack.Coder, width int) {
	// No more than a third of them have been dropped.
	pack.List(c, &o.columns, 2*width, func(j *int) {
		next := int64(*j + 1)
		c.Ints(&next)
		c.Require(next <= int64(width), "it follows a column that there is not")
		*j = int(next - 1)
	})
	if len(o.columns) == 0 {
		o.columns = nil
	}
	pack.List(c, &o.newcomers, width, func(n *newcomer) {
		c.Ints(&n.column, &n.count)
		c.Require(n.column < int64(width) && o.columns != nil, "it awaits a column that there is not")
		if n.count > 0 {
			for _, list := range []*[3]float64{&n.latest, &n.mean, &n.covariance[0], &n.covariance[1], &n.covariance[2]} {
				c.Fixed(list[:])
			}
		}
	})
}

// triangle codes the upper triangle of a square matrix.
func triangle(c *pack.Coder, a []float64, n int) {
	for i := range n {
		c.Fixed(a[i*n+i : (i+1)*n])
	}
}

func (l *learner) fields(c *pack.Coder) {
	for _, list := range [][]float64{l.frame.origin, l.frame.gain, l.frame.basis, l.row.cells, l.row.after, l.row.smoothCells} {
		c.Fixed(list)
	}
	c.Bools(&l.frozen)
	l.normal.fields(c, l.shape)
	l.block.fields(c, l.shape)
	if c.Version() > 3 {
		c.Ints(&l.retimed)
		pack.List(c, &l.kept, l.mostKept(), func(k **keptReference) {
			if *k == nil {
				*k = newKeptReference(l.shape)
			}
			(*k).fields(c)
		})
	}
	if c.Version() > 4 {
		c.Text(&l.spoiledBy)
		for _, k := range []**keptReference{&l.displaced, &l.unspoiled} {
			if pack.Optional(c, k, func() *keptReference { return newKeptReference(l.shape) }) {
				(*k).fields(c)
			}
		}
	}
	if !pack.Optional(c, &l.episode, func() *episode { return newEpisode(l.shape) }) {
		return
	}
	e := l.episode
	c.Ints(&e.rows, &e.calm, &e.doubt, &e.lead)
	c.Bools(&e.accepted, &e.lasting)
	c.Floats(&e.signature.shift, &e.signature.tied, &e.signature.single)
	if c.Version() > 3 {
		c.Ints(&e.signature.still)
		c.Bools(&e.quiet, &e.signature.wasGross)
		c.Floats(&e.signature.farthest, &e.signature.level, &e.signature.size, &e.signature.noise, &e.untoldScore)
		c.Rows(&e.untold, l.columns, 1)
	}
	for j := range e.named {
		c.Bools(&e.named[j])
	}
	c.Require(e.lead < int64(l.columns), "an alarm names no column")
	if pack.Optional(c, &e.fault, func() *faultReference { return newFaultReference(l.shape, &reference{moments: newMoments(l.shape)}) }) {
		q := e.fault
		c.Ints(&q.learned, &q.calm)
		c.Bools(&q.armed, &q.reviewed)
		c.Floats(&q.size, &q.farthest)
		q.fields(c, l.shape)
		e.heldRows.fields(c, l.shape)
	}
}

func (r *reference) fields(c *pack.Coder, s shape) {
	r.summaryFields(c)
	triangle(c, r.scatter, 3*s.rank)
	c.Rows(&r.peaks, statistics, mostPeaks)
}

// summaryFields codes all but the scatter and the peaks.
func (r *reference) summaryFields(c *pack.Coder) {
	c.Ints(&r.rows, &r.scored)
	c.Floats(&r.weight, &r.samples.weight, &r.unrest, &r.shift, &r.jitter, &r.residual)
	if c.Version() > 4 {
		c.Text(&r.cause)
		c.Bools(&r.asked)
	}
	c.Require(r.weight > 0 && r.weight <= math.MaxFloat64, "a reference has no weight")
	for _, list := range [][]float64{r.mean, r.samples.mean, r.squares, r.cross, r.peak[:], r.usual[:]} {
		c.Fixed(list)
	}
}

func (b *block) fields(c *pack.Coder, s shape) {
	c.Fixed(b.start)
	c.Rows(&b.sizes, 1, math.MaxInt32)
	n := len(b.sizes)
	c.Rows(&b.signals, s.rank, n)
	c.Rows(&b.samples, max(s.sampleWidth(), 1), n)
	c.Require(len(b.signals) == n*s.rank && len(b.samples) == n/sampleRows*s.sampleWidth(), "a block is incomplete")
}
