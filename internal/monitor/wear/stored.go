package wear

import (
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/pack"
)

// Reorder keeps the history of the columns that stay.
func (d *Detector) Reorder(_ []string, index []int) (relearns bool) {
	d.sums, d.columns = names.Pick(d.sums, index, newSum()), names.Pick(d.columns, index, column{gap: newSum()})
	for _, b := range append(d.all(), &d.mark) {
		b.reorder(index)
	}
	d.effects.Reorder(index)
	return false
}

// Bytes estimates the memory that the detector holds.
func (d *Detector) Bytes() int64 {
	bytes := 512 + 136*len(d.columns)
	for _, t := range []*tier{&d.older, &d.recent} {
		for i := range t.bins {
			bytes += 160
			for _, means := range t.bins[i].means {
				bytes += 4 * len(means)
			}
		}
	}
	return int64(bytes) + d.effects.Bytes()
}

// Fields codes all that the detector needs to carry on.
func (d *Detector) Fields(c *pack.Coder) {
	p := len(d.columns)
	c.Signed(&d.Began)
	c.Bools(&d.started, &d.timed, &d.situated)
	c.Ints(&d.untimed, &d.open.Rows)
	c.Floats(&d.open.First, &d.open.Last)
	d.fields(c, p)
	fixed := d.mark.Rows > 0
	c.Bools(&fixed)
	if fixed {
		d.mark.fields(c, p)
	}
	for j := range d.columns {
		each, open := &d.columns[j], &d.sums[j]
		compared := each.scatter.count > 0
		c.Bools(&each.input, &each.angle, &compared)
		c.Floats(&open.count, &open.total, &open.squares, &open.last, &each.usual.count, &each.usual.mean)
		if compared {
			c.Floats(&each.gap.count, &each.gap.total, &each.gap.squares, &each.gap.last, &each.levels, &each.scatter.count, &each.scatter.mean)
		}
		if d.situated {
			c.Floats(&each.effect.count, &each.effect.mean)
		}
	}
	d.effects.Fields(c, p)
}
