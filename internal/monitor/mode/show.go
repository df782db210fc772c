package mode

import (
	"math"
	"slices"

	"github.com/eigenfleet/eigenfleet/internal/monitor"
)

const (
	// A column whose variance is over noisier times what the baseline is used to cannot be judged by that.
	noisier = 9
	// A situation is common once it has had commonShare of the rows, unless it lacks an input.
	commonShare = 0.05
	// mostGain is the most by which the errors of a quiet situation are magnified.
	mostGain = 20
	// curveError is the part of the spread of a column's predictions by which they may always be off.
	curveError = 0.03
	// The baseline's limit rises by leverageDoubt times a prediction's leverage, up to mostDoubt.
	leverageDoubt, mostDoubt = 30, 1
)

// show gives the baseline the row's errors, at the scale that it is used to.
func (d *Detector) show(r *monitor.Row) {
	d.findUsual(r)
	r.Quiet = d.quiet()
	s, e, variance := d.current, &d.predicted, d.current.variance()
	d.values, d.gaps = d.values[:0], d.gaps[:0]
	unjudged := false
	unsettled := e.guess // the errors at this point are those of a transition
	for j, x := range d.outputs {
		if math.IsNaN(d.anchor[j]) {
			d.anchor[j] = e.mean[j]
		}
		// Each change of the noise costs the baseline a new fit.
		if noise := max(entry(r.Noise, j), curveError*math.Sqrt(d.swing[j])); math.Abs(noise-d.noise[j]) > d.noise[j]/4 {
			d.noise[j] = noise
		}
		value, least := math.NaN(), d.noise[j]*d.noise[j]
		if s.rows >= firstRows && !e.guess {
			here := max(e.variance[j], variance[j]/2, least) * s.doubt(j, e.leverage, variance[j])
			unsettled = unsettled || e.variance[j] > 3*max(d.usual[j], least)
			value = d.anchor[j] + rescaled(x-e.mean[j], here, max(d.usual[j], least), r.Quiet && s.rows >= establishedRows)
		}
		d.values, unjudged = append(d.values, value), unjudged || math.IsNaN(value) && monitor.IsFinite(x)
		if _, gap := slices.BinarySearch(r.Gaps, j); gap || !monitor.IsFinite(value) {
			d.gaps = append(d.gaps, j)
		}
	}
	r.Values, r.Noise, r.Gaps = d.values, d.noise, append(r.Gaps[:0], d.gaps...)
	d.unjudged++
	if !unjudged {
		d.unjudged = 0
	}
	r.Switched, r.Doubt = d.switched, min(leverageDoubt*e.leverage, mostDoubt)
	if unsettled {
		d.settlesAt = min(max(2*d.age+2, r.Patience), firstRows)
	}
	d.switched = d.switched && (d.age < d.settlesAt || len(d.gaps) == len(d.values))
}

// rescaled returns an error as it is to count, given the variance that is to be expected here and
// the one that is usual. It is NaN if the error says nothing. With magnify, one that is small
// but far beyond what is expected counts as large.
func rescaled(miss, here, usual float64, magnify bool) float64 {
	beyond := math.Abs(miss) - farErrors*math.Sqrt(here)
	switch {
	case here > noisier*usual && (beyond <= 0 || usual == 0):
		return math.NaN()
	case here > usual:
		// A gross error counts in full, so that a state which was accepted always looks the same.
		least, gross := math.Sqrt(usual/here), min(max(beyond, 0)/(farErrors*math.Sqrt(here)), 1)
		return miss * (least + gross*(1-least))
	case here < usual && beyond > 0 && magnify:
		return miss + math.Copysign(beyond, miss)*(min(math.Sqrt(usual/here), mostGain)-1)
	}
	return miss
}

// findUsual finds the variances that the baseline is used to: the largest of any common situation.
// If one that becomes common is much noisier, as when a site began at rest, the baseline starts afresh.
func (d *Detector) findUsual(r *monitor.Row) {
	d.usual, d.swing = zeros(d.usual, len(d.columns)), zeros(d.swing, len(d.columns))
	var rows int64
	for _, s := range d.situations {
		rows += s.rows
		if s.scales {
			d.widenUsual(s)
		}
	}
	s := d.current
	if s.scales || s.rows < establishedRows || commonShare*float64(rows) > float64(s.rows) || slices.Contains(s.inputs, inputAbsent) {
		return
	}
	s.scales = true
	for j, variance := range s.variance() {
		r.Afresh = r.Afresh || variance > noisier*max(d.usual[j], d.noise[j]*d.noise[j])
	}
	d.widenUsual(s)
}

func (d *Detector) widenUsual(s *situation) {
	for j, variance := range s.variance() {
		d.usual[j], d.swing[j] = max(d.usual[j], variance), max(d.swing[j], s.columns[j].swing)
	}
}

// quiet reports whether the columns vary much less in the current situation than at other levels
// in another, as when a machine is at rest.
func (d *Detector) quiet() bool {
	noisiness := func(s *situation) (sum float64) {
		for j, variance := range s.variance() {
			if least := d.noise[j] * d.noise[j]; d.usual[j] > 0 {
				sum += min(max(variance, least)/max(d.usual[j], least), 1)
			}
		}
		return sum
	}
	own := noisiness(d.current)
	return slices.ContainsFunc(d.situations, func(s *situation) bool { return s.scales && noisiness(s) > 2*own && s.distinct(d.current) })
}
