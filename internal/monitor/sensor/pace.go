package sensor

import (
	"math"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
	"github.com/eigenfleet/eigenfleet/internal/pack"
	"github.com/eigenfleet/eigenfleet/internal/row"
)

// The rate has changed when paceRows steps in a row are paceFactor times longer, or shorter, than
// any usual step so far.
const paceRows, paceFactor = 4, 2.5

// A pace follows the time between a site's rows.
type pace struct {
	monitor.Pace
	last             int64
	steps            int64
	shortest, widest float64 // of the usual steps so far
	odd              int64   // the latest steps beyond those: negative if they were shorter
}

func (p *pace) take(at int64) {
	before := p.last
	p.last, p.Changed = at, false
	if at == codec.NoTime || before == codec.NoTime || at <= before {
		return
	}
	step := row.Seconds(before, at)
	p.steps++
	if p.steps == 1 {
		p.Step, p.shortest, p.widest = step, step, step
	}
	switch {
	case step > paceFactor*p.widest:
		p.odd = max(p.odd, 0) + 1
	case step < p.shortest/paceFactor:
		p.odd = min(p.odd, 0) - 1
	default:
		p.odd = 0
	}
	p.Span += min(step, paceFactor*p.widest)
	switch p.odd {
	case paceRows, -paceRows:
		p.Step, p.Changed, p.Slower, p.odd = step, true, p.odd > 0, 0
	case 0:
		p.Step += (step - p.Step) / math.Min(float64(p.steps), 32)
	}
	p.shortest, p.widest = min(p.shortest, p.Step), max(p.widest, p.Step)
}

func (p *pace) fields(c *pack.Coder) {
	c.Signed(&p.last, &p.odd)
	c.Ints(&p.steps)
	c.Floats(&p.Step, &p.Span, &p.shortest, &p.widest)
}
