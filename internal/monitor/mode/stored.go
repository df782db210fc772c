package mode

import (
	"math"
	"slices"

	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/pack"
)

// Reorder keeps what is known of the columns that stay. If an input goes, the next row starts afresh.
func (d *Detector) Reorder(columns []string, index []int) (relearns bool) {
	for i, name := range d.inputs.names {
		if k := slices.Index(index, slices.Index(d.columns, name)); k >= 0 {
			d.inputs.names[i] = columns[k]
		}
	}
	for _, s := range d.rhythm.states {
		s.mean, s.spread = names.Pick(s.mean, index, math.NaN()), names.Pick(s.spread, index, 0)
	}
	for _, s := range d.situations {
		s.reorder(index)
	}
	if d.current != nil {
		d.anchor, d.noise = names.Pick(d.anchor, index, math.NaN()), names.Pick(d.noise, index, 0)
	}
	d.columns, d.checked = columns, false
	d.inputs.locate(columns)
	if len(d.inputs.columns) < len(d.inputs.names) {
		*d = Detector{columns: columns, void: true}
	}
	return d.void
}

// Bytes estimates the memory that the detector holds.
func (d *Detector) Bytes() int64 {
	p := len(d.columns)
	values := 64 + 2*d.size() + 8*len(d.anchor)
	for _, s := range d.rhythm.states {
		values += 16 + 2*p + 2*cap(s.visits)
	}
	return 8 * int64(values)
}

// Fields codes all that the detector needs to carry on.
func (d *Detector) Fields(c *pack.Coder) {
	p := len(d.columns)
	c.Bools(&d.void)
	d.rhythm.fields(c, p)
	d.habit.fields(c)
	d.inputs.fields(c, d.columns)
	inputs := len(d.inputs.latest)
	pack.List(c, &d.situations, mostSituations, func(s **situation) {
		if *s == nil {
			*s = newSituation(0, make([]byte, inputs), p)
		}
		(*s).fields(c, inputs)
	})
	if len(d.situations) == 0 {
		return
	}
	current := int64(max(slices.Index(d.situations, d.current), 0))
	c.Ints(&current, &d.age, &d.settlesAt, &d.unjudged, &d.recentring)
	c.Require(current < int64(len(d.situations)), "it is in a situation that there is not")
	d.current = d.situations[min(current, int64(len(d.situations)-1))]
	c.Bools(&d.switched, &d.deviates)
	c.Rows(&d.anchor, p, 1)
	c.Rows(&d.noise, p, 1)
	c.Require(len(d.anchor) == p && len(d.noise) == p, "it has situations and no anchor")
}
