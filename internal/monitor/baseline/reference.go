package baseline

import (
	"math"
	"slices"
)

// The statistics of a row. Each is a logarithm, and has a limit of its own.
const (
	// unrest is high while row after row is both far from the mean and unlike what
	// the rows before it predict. One shock is not enough, however large: it is
	// either gone from the level or explained by the past one row later.
	unrest = iota
	// shift is the distance of the smoothed row, and sees a small lasting bias. It
	// can only rise slowly, so a shock has faded before it gets far.
	shift
	// spike is the distance of the row without its worst cell, and sees a brief and
	// gross fault. One wild cell is what heavy tails look like.
	spike
	// jitter is high while row after row is unpredictable, though its level may be
	// ordinary. No row counts for more than a few.
	jitter
	statistics
)

// margins is how far each statistic must rise above its usual peak for a score of 1.
var margins = [statistics]float64{unrest: 0.3, shift: 1.6, spike: 2.3, jitter: 1.2}

const (
	// ReadyRows is how many rows a reference must have learned before it judges.
	ReadyRows = 256

	// Each peakRows rows give one peak of each statistic. The usual peak is the
	// usualQuantile of the latest mostPeaks.
	peakRows, mostPeaks, usualQuantile = 50, 128, 0.9

	// evidenceRows is about how many rows unrest and jitter are the means of.
	evidenceRows = 20
	// shiftRise is the most that shift rises by in a row, and mostJitter the most that
	// a row brings to jitter.
	shiftRise, mostJitter = 0.1, 3
	// quiet is the least mean square that shift and spike show, so that a site whose
	// columns hardly vary does not get limits near zero.
	quiet = 0.5
)

// A reference is a site's normal behaviour: the moments of its rows, and how high
// their statistics usually peak.
type reference struct {
	moments
	rows int64 // learned

	unrest, shift, jitter float64             // as of the last row
	residual              float64             // the largest of a wide site, when last seen
	peaks                 []float64           // of recent stretches of peakRows rows, oldest first
	peak                  [statistics]float64 // of the stretch under way
	scored                int64               // rows that have gone into peaks
	usual                 [statistics]float64 // a high quantile of the peaks, as of the last block

	// cause is the ID of the alarm whose acceptance made it the normal one, if there was such.
	// asked says that this was only because of a verdict that it is expected.
	cause string
	asked bool

	noise []float64 // the learner's, in the frame; it is not stored
	fit   *fit      // nil until it is needed
}

func (r *reference) clone() *reference {
	c := *r
	c.moments, c.peaks, c.fit = r.moments.clone(), slices.Clone(r.peaks), nil
	return &c
}

func (r *reference) fitted(s shape) *fit {
	if r.fit == nil {
		r.fit = newFit(s, r.moments, r.noise)
	}
	return r.fit
}

// ready reports whether the reference has seen enough of its own scores to judge.
func (r *reference) ready() bool { return r.rows >= ReadyRows }

// A reading is what a reference makes of one row.
type reading struct {
	statistics [statistics]float64
	// score is the largest excess of a statistic over its usual peak, in margins.
	score  float64
	sudden float64 // the same, of those that a slow change of level does not raise
	distances
	size float64 // the largest of the squared distances of the row and its trail
}

// forgetRows ends the effect of earlier rows on the statistics of the next.
func (r *reference) forgetRows() { r.unrest, r.shift, r.jitter, r.residual = 0, 0, 0, 0 }

// read scores a row, and leaves its view in v. Unless closely, it takes a wide
// site's residuals to be as they were: they are smooth, and cost the most.
func (r *reference) read(s shape, v *view, x *framedRow, closely bool) reading {
	f := r.fitted(s)
	d := f.look(v, x)
	if closely && f.wide != nil {
		r.residual = f.wide.look(v.residual, x)
	}
	d.worstShift = max(d.worstShift, r.residual)
	n := float64(s.rank)
	r.unrest += (logAbove(min(d.level, d.innovation)/n, 1) - r.unrest) / evidenceRows
	r.shift = min(logAbove(d.shift/n+d.worstShift/5, quiet), r.shift+shiftRise)
	r.jitter += (min(logAbove(d.errors/n, 1), mostJitter) - r.jitter) / evidenceRows
	out := reading{
		statistics: [statistics]float64{r.unrest, r.shift, logAbove((d.level-d.worstLevel)/n, quiet), r.jitter},
		distances:  d, size: max(d.level, d.shift, d.worstShift),
	}
	var excess [statistics]float64
	for k, margin := range margins {
		excess[k] = (out.statistics[k] - r.usual[k]) / margin
	}
	out.sudden = max(excess[spike], excess[jitter])
	out.score = max(out.sudden, excess[unrest], excess[shift])
	return out
}

func logAbove(x, floor float64) float64 { return math.Log(max(x, floor)) }

// record adds a row's statistics to the peaks.
func (r *reference) record(values [statistics]float64) {
	for k, x := range values {
		if r.scored%peakRows == 0 || x > r.peak[k] {
			r.peak[k] = x
		}
	}
	r.scored++
	if r.scored%peakRows == 0 {
		// The earliest peaks are too high, since little had been learned by then.
		kept := int(min(max(r.scored/peakRows*3/5, 3), mostPeaks))
		r.peaks = append(slices.Delete(r.peaks, 0, max(len(r.peaks)-(kept-1)*statistics, 0)), r.peak[:]...)
	}
}

// retract takes back the peaks that the latest rows have had a part in.
func (r *reference) retract(rows int64) {
	whole := r.scored/peakRows - (r.scored-rows-1)/peakRows
	r.peaks = r.peaks[:max(len(r.peaks)-int(whole)*statistics, 0)]
	r.scored -= r.scored % peakRows
}

// learn takes in a block; see [moments.add] for growth and keep.
func (r *reference) learn(s shape, b block, growth float64, keep func(signal, sample []float64) float64) {
	r.add(s, b, growth, keep)
	r.rows, r.fit = r.rows+b.len(), nil
	n := len(r.peaks) / statistics
	if n == 0 {
		return
	}
	// The quantile lies between two of the highest peaks.
	at, part := math.Modf((1 - usualQuantile) * float64(n-1))
	highest := make([]float64, min(int(at)+2, n))
	for k := range statistics {
		for i := range highest {
			highest[i] = math.Inf(-1)
		}
		for peaks := range slices.Chunk(r.peaks, statistics) {
			if x, i := peaks[k], len(highest)-1; x > highest[i] {
				for ; i > 0 && x > highest[i-1]; i-- {
					highest[i] = highest[i-1]
				}
				highest[i] = x
			}
		}
		r.usual[k] = (1-part)*highest[int(at)] + part*highest[len(highest)-1]
	}
}
