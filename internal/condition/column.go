package condition

import (
	"math"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/monitor/wear"
)

const (
	// A column stands out from its peers at about outScatters times their scatter.
	outScatters = 2
	// A change since the mark stands out at about chanceErrors standard errors.
	chanceErrors = 3
	// The peers' view is the plainer, and leads unless that of the mark is farther off by this factor.
	plainer = 1.25
	// A trend must have come to leastSigma.
	leastSigma = 0.5
	// mostLooseness is the largest part of the peers' own change that is put down to a wrong gain.
	mostLooseness = 0.25
	// mostSigma stands for a column that has next to no noise.
	mostSigma = 1e6
)

// A verdict is what has been found of one column.
type verdict struct {
	index int
	// Leading is the one by which the column is farther off.
	mark, peers, leading view
	trend                string
	ramp                 ramp
	onset                float64 // the place at which that began
}

// A view compares a column with one thing. Its zero value has nothing to compare with.
type view struct {
	against            string
	observed, expected float64
	// scale is what the column's distances are measured in. One of under chance counts for little.
	scale, chance float64
	// noise, unless it is 0, is a finer scale for the part of a distance that is beyond twice chance.
	noise float64
}

// sigma returns a change in units of the scale.
func (v view) sigma(change float64) float64 {
	if v.against == "" || change == 0 {
		return 0
	}
	square := (v.chance / change) * (v.chance / change)
	sigma := math.Abs(change) / v.scale / (1 + square*square)
	if v.noise > 0 {
		sigma = max(sigma, (math.Abs(change)-2*v.chance)/v.noise)
	}
	return math.Copysign(min(sigma, mostSigma), change)
}

func (v view) change() float64 { return v.observed - v.expected }

func (v view) now() float64 { return v.sigma(v.change()) }

// besidePeers takes every row of the window, since short faults that keep coming are poor condition.
func (j *judge) besidePeers(c *wear.Column, group *typical) view {
	j.gaps, j.levels = j.Gaps(j.gaps[:0], c), j.Levels(j.levels[:0], c)
	level := j.inWindow(j.levels)
	observed := level + j.inWindow(j.gaps)
	if math.IsNaN(observed) {
		return view{}
	}
	usual := outScatters * min(c.Scatter, group.scatter)
	v := view{against: codec.AgainstPeers, observed: observed, expected: level, scale: max(group.noise, usual), chance: usual}
	if c.Tied {
		v.noise = group.noise // as for its mark, so that a site that was always weak ranks with one that has become so
	}
	return v
}

// column judges one. Alike says whether it may be compared with its peers.
func (j *judge) column(k int, group *typical, alike bool) verdict {
	c, v := &j.Columns[k], verdict{index: k, trend: codec.TrendUnknown}
	if group.noise == 0 {
		return v
	}
	peers := j.besidePeers(c, group)
	if alike {
		v.peers, v.leading = peers, peers
	}
	now := j.loadCourse(c)
	if math.IsNaN(now + c.Mark) {
		return v
	}
	r, noise := j.course.findRamp(c.RowNoise*c.RowNoise/j.binRows), noiseOf(c, j.binRows)
	v.mark = view{against: codec.AgainstMark, observed: now, expected: c.Mark, scale: borrow(noise, group.noise, j.rows)}
	if c.Tied {
		// Machines that move together are measured alike, so a history of faults buys no wide scale.
		v.mark = view{against: codec.AgainstMark, observed: peers.observed, expected: peers.observed - (now - c.Mark), scale: borrow(noise, group.noise, 0)}
	}
	v.mark.chance = chanceErrors * min(math.Sqrt(2*r.variance/float64(len(j.Spans)-j.window)), v.mark.scale)
	r.found = r.found && math.Abs(r.change) > max(leastSigma*v.mark.scale, v.mark.chance)
	mended := false
	if c.Tied {
		// A part of any change in the peers' level may be left in the course.
		loose := j.looseness(c)
		v.mark.chance += loose * math.Abs(peers.expected-c.MarkLevel)
		r.found = r.found && math.Abs(r.change) > leastSigma*v.mark.scale+loose*math.Abs(j.course.changeAlong(r, j.levels))
		// To come nearer to the peers is no wear, unless they differ so much that the mark was as good as any.
		telling := peers.chance < outScatters*group.noise || math.Abs(c.MarkGap) > peers.chance
		mended = telling && math.Abs(peers.change()) < math.Abs(c.MarkGap)
	}
	if v.peers.against == "" || !mended && math.Abs(v.mark.now()) > plainer*math.Abs(v.peers.now()) {
		v.leading = v.mark
	}
	if r.found {
		v.ramp, v.onset = r, j.Spans[j.course.bins[r.onset]].Middle()
		v.classifyRamp(c)
	} else if len(j.course.y) >= leastBins {
		v.trend = codec.TrendSteady
	}
	return v
}

// classifyRamp sets the trend of a column that has a ramp, and makes sure that the leading view shows it.
func (v *verdict) classifyRamp(c *wear.Column) {
	beyondMark := (v.ramp.end - c.Mark) * math.Copysign(1, v.ramp.rate)
	nearingPeers := v.leading.against == codec.AgainstPeers && v.ramp.rate*v.peers.change() < 0
	switch {
	case beyondMark < leastSigma*v.mark.scale, nearingPeers && c.Tied && math.Abs(v.peers.now()) >= notableSigma:
		v.trend = codec.TrendImproving
	case c.Tied && math.Abs(v.peers.sigma(c.MarkGap)) > 1 && v.ramp.rate*c.MarkGap < 0 && beyondMark < math.Abs(c.MarkGap)+leastSigma*v.mark.scale:
		v.trend = codec.TrendImproving // it began far from its peers, and has not gone past them
	case nearingPeers:
		v.trend, v.leading = codec.TrendWorsening, v.mark
	default:
		v.trend = codec.TrendWorsening
	}
}

// looseness returns how large a column's noise from bin to bin is beside that of its peers' level.
func (j *judge) looseness(c *wear.Column) float64 {
	var total, steps float64
	for i := 1; i < len(j.levels); i++ {
		if step := math.Abs(j.levels[i] - j.levels[i-1]); !math.IsNaN(step) {
			total, steps = total+step, steps+1
		}
	}
	if c.BinNoise*steps >= mostLooseness*total {
		return mostLooseness
	}
	return c.BinNoise * steps / total
}

// loadCourse fills j.course with a column's since the mark began, and returns its level in the window, or NaN.
func (j *judge) loadCourse(c *wear.Column) float64 {
	j.means = j.Course(j.means[:0], c)
	course := &j.course
	course.bins, course.at, course.y, course.weight = course.bins[:0], course.at[:0], course.y[:0], course.weight[:0]
	for i := int(j.Former); i < len(j.means); i++ {
		if !math.IsNaN(j.means[i]) {
			course.bins, course.at, course.y = append(course.bins, i), append(course.at, j.at[i]), append(course.y, j.means[i])
			course.weight = append(course.weight, min(float64(j.Spans[i].Rows)/j.binRows, 1))
		}
	}
	course.despike(max(c.BinNoise, c.RowNoise/math.Sqrt(j.binRows)))
	for i, bin := range course.bins {
		j.means[bin] = course.y[i]
	}
	return j.inWindow(j.means)
}
