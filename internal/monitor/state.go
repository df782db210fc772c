package monitor

import (
	"math"
	"slices"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/monitor/detect"
	"github.com/eigenfleet/eigenfleet/internal/pack"
)

// stateVersion is that of the layout below. A change needs a new version, a way to
// read this one, and a fixture in testdata.
const stateVersion = 2

// Encode returns all that the monitor needs to carry on.
func (m *Monitor) Encode() []byte { return pack.Write(stateVersion, m.Bytes(), m.fields) }

// Decode is the inverse of [Monitor.Encode], for a site with the same columns.
func Decode(columns []string, data []byte) (*Monitor, error) {
	m := New(columns, nil)
	if err := pack.Read(data, stateVersion, m.fields); err != nil {
		return nil, err
	}
	return m, nil
}

// Rest frees what can be worked out again, at a cost of O(rank³). [Monitor.Latest]
// has no answer until the next row.
func (m *Monitor) Rest() {
	m.judged, m.latest, m.cells, m.first = false, verdict{}, nil, slices.Clone(m.first)
	l := m.learner
	if l == nil {
		return
	}
	l.normal.fit, l.view.fit, l.frame.projection, l.block = nil, nil, nil, l.block.clone()
	if e := l.episode; e != nil && e.quick != nil {
		e.quick.fit, e.quick.view.fit = nil, nil
	}
}

// Bytes estimates the memory that the monitor holds.
func (m *Monitor) Bytes() int64 {
	p, q := len(m.columns), m.shape.rank
	values := 16*p + cap(m.first) + 17*len(m.own.newcomers) + 2*len(m.own.columns)
	if m.young != nil {
		values += p * p
	}
	add := func(r *reference, b block) {
		values += len(r.scatter) + len(r.cross) + cap(r.peaks) + b.values() + 16*q + 3*m.shape.extra
		if r.fit != nil {
			values += 12*q*q + m.shape.extra*(2*q+4)
		}
	}
	if l := m.learner; l != nil {
		values += len(l.frame.basis) + 4*p
		if add(l.normal, l.block); l.episode != nil && l.episode.quick != nil {
			add(l.episode.quick.reference, l.episode.lesson)
		}
	}
	return 8 * int64(values)
}

func (m *Monitor) fields(c *pack.Coder) {
	m.sensors.fields(c)
	p := &m.pace
	c.Ints(&p.last, &p.lastBeat, &p.credit, &p.longest, &p.usual)
	c.Bools(&p.bulk, &p.silent)
	m.story.fields(c, m.columns)
	c.Rows(&m.first, len(m.columns), firstRows-1)
	if pack.Optional(c, &m.young, func() *young { return newYoung(len(m.columns)) }) {
		y := m.young
		c.Ints(&y.rows, &y.streak, &y.alarmRows)
		c.Bools(&y.alarm)
		c.Fixed(y.mean)
		triangle(c, y.scatter, len(y.mean))
	}
	if c.Version() > 1 {
		if m.own.fields(c, len(m.columns)); m.own.columns != nil {
			m.shape = shapeOf(len(m.own.columns))
		}
	}
	if pack.Optional(c, &m.learner, func() *learner { return newLearner(m.shape) }) {
		m.learner.fields(c)
	}
}

func (o *own) fields(c *pack.Coder, width int) {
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

func (w *sensors) fields(c *pack.Coder) {
	c.Ints(&w.rows)
	c.Fixed(w.last)
	for j := range w.each {
		s := &w.each[j]
		for _, spell := range []*spell{&s.stuck, &s.missing} {
			c.Ints(&spell.rows, &spell.total, &spell.longest, &spell.once, &spell.open)
			c.Bools(&spell.told)
		}
		w.update(j)
	}
}

func (s *story) fields(c *pack.Coder, columns []string) {
	c.Ints(&s.row, &s.openRows, &s.run.First, &s.run.Rows)
	c.Bools(&s.open, &s.deviated, &s.accepted)
	c.Floats(&s.run.T2, &s.run.SPE, &s.t2Limit)
	var named []float64 // pairs of a column and its share
	for _, column := range s.columns {
		named = append(named, float64(slices.Index(columns, column.Column)), column.Share)
	}
	c.Rows(&named, 2, detect.Named)
	s.columns = nil
	for pair := range slices.Chunk(named, 2) {
		known := pair[0] >= 0 && pair[0] < float64(len(columns))
		if c.Require(known, "an alarm names no column"); known {
			s.columns = append(s.columns, codec.Contribution{Column: columns[int(pair[0])], Share: pair[1]})
		}
	}
}

func (l *learner) fields(c *pack.Coder) {
	for _, list := range [][]float64{l.frame.origin, l.frame.gain, l.frame.basis, l.row.cells, l.row.after, l.row.smoothCells} {
		c.Fixed(list)
	}
	c.Bools(&l.frozen)
	l.normal.fields(c, l.shape)
	l.block.fields(c, l.shape)
	if !pack.Optional(c, &l.episode, func() *episode { return newEpisode(l.shape) }) {
		return
	}
	e := l.episode
	c.Ints(&e.rows, &e.calm, &e.doubt, &e.lead)
	c.Bools(&e.accepted, &e.lasting)
	c.Floats(&e.signature.shift, &e.signature.tied, &e.signature.single)
	for j := range e.named {
		c.Bools(&e.named[j])
	}
	c.Require(e.lead < int64(l.columns), "an alarm names no column")
	if pack.Optional(c, &e.quick, func() *quick { return newQuick(l.shape, &reference{moments: newMoments(l.shape)}) }) {
		q := e.quick
		c.Ints(&q.learned, &q.calm)
		c.Bools(&q.armed, &q.reviewed)
		c.Floats(&q.size, &q.farthest)
		q.fields(c, l.shape)
		e.lesson.fields(c, l.shape)
	}
}

func (r *reference) fields(c *pack.Coder, s shape) {
	c.Ints(&r.rows, &r.scored)
	c.Floats(&r.weight, &r.samples.weight, &r.unrest, &r.shift, &r.jitter, &r.residual)
	c.Require(r.weight > 0 && r.weight <= math.MaxFloat64, "a reference has no weight")
	for _, list := range [][]float64{r.mean, r.samples.mean, r.squares, r.cross, r.peak[:], r.usual[:]} {
		c.Fixed(list)
	}
	triangle(c, r.scatter, 3*s.rank)
	c.Rows(&r.peaks, statistics, mostPeaks)
}

func (b *block) fields(c *pack.Coder, s shape) {
	c.Fixed(b.start)
	c.Rows(&b.sizes, 1, math.MaxInt32)
	n := len(b.sizes)
	c.Rows(&b.signals, s.rank, n)
	c.Rows(&b.samples, max(s.sampleWidth(), 1), n)
	c.Require(len(b.signals) == n*s.rank && len(b.samples) == n/sampleRows*s.sampleWidth(), "a block is incomplete")
}
