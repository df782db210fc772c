package evidence

import (
	"math"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
	"github.com/eigenfleet/eigenfleet/internal/pack"
)

// stateVersion is that of the layout below. A change needs a new version and a way to read this one.
const stateVersion = 2

// Encode returns all that the recorder needs to carry on. That leaves out the evidence which
// is final, so [Recorder.Due] comes first.
func (r *Recorder) Encode() []byte { return pack.Write(stateVersion, r.Bytes(), r.fields) }

// Decode is the inverse of [Recorder.Encode], for a live site with the same columns.
func Decode(site string, columns []string, data []byte) (*Recorder, error) {
	r := New(site, columns, Live, false)
	if err := pack.Read(data, stateVersion, r.fields); err != nil {
		return nil, err
	}
	return r, nil
}

func (r *Recorder) fields(c *pack.Coder) {
	size := headSize + len(r.columns)
	for i := range r.recent {
		ring := &r.recent[i]
		c.Ints(&ring.next)
		c.Rows(&ring.points, size, int(room(i, len(r.columns))))
		c.Require(ring.next == 0 || ring.next < int64(len(ring.points)/size), "a ring of rows is torn")
	}
	before := int64(-1)
	pack.List(c, &r.times.knots, mostKnots, func(k *knot) {
		c.Ints(&k.row)
		c.Signed(&k.time)
		c.Require(k.row > before, "its times are out of order")
		before = k.row
	})
	r.chart.fields(c, headSize, r.span)
	c.Floats(&r.limit)
	c.Text(&r.incident)
	c.Require(r.incident == "" || codec.IsID(r.incident), "its incident has no id")
	c.Bools(&r.inAlarm)
	pack.List(c, &r.open, followed, func(d **alarmTrace) {
		if *d == nil {
			*d = new(alarmTrace)
		}
		(*d).fields(c, len(r.columns))
	})
}

func (t *thinned) fields(c *pack.Coder, size int, span Span) {
	c.Ints(&t.stride)
	c.Require(t.stride > 0, "a chart has no stride")
	c.Rows(&t.points, size, int(span.Points))
}

func (d *alarmTrace) fields(c *pack.Coder, columns int) {
	c.Text(&d.incident)
	c.Text(&d.alarm)
	c.Ints(&d.rows, &d.handedOut)
	pack.List(c, &d.leads, monitor.Named, func(l *lead) {
		c.Text(&l.name)
		next := int64(l.column + 1)
		c.Ints(&next)
		c.Require(next <= int64(columns), "it follows a column that there is not")
		l.column = int(next - 1)
		c.Bools(&l.suspect)
		c.Floats(&l.offset)
	})
	if c.Version() > 1 {
		c.Bools(&d.peers)
	}
	c.Rows(&d.before, d.size(), math.MaxInt32)
	d.after.fields(c, d.size(), afterwards)
}
