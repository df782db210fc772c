package pca

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

const (
	// frameRange is the factor by which a column's variance may move, or the
	// fleet's weight fall, before the frame is given up.
	frameRange = 16
	// A frame also ends after minUpdates and updatesPerSite for each site, to
	// shed rounding error at a constant cost for each update.
	minUpdates     = 4096
	updatesPerSite = 64
)

// frame holds the fleet's running sums, in coordinates in which every column
// that varies had mean 0 and variance 1 when the frame was made.
//
// The sums are trusted only while the fleet stays near those figures. So no term
// can overflow, and none can be so large that taking it out leaves a trace: the
// report that would do so ends the frame, and the next model starts a new one.
type frame struct {
	lens     // the columns that vary, and one over their spread
	constant []int
	origin   []float64
	centered bool

	weight, peakWeight float64
	updates            int
	// Weighted sums over the sites, for each column that varies.
	offset, offsetSquared, variance []float64
	unreported, structured          []float64

	within, between *termSum
	reported        *termSum // only under Euclidean
	// merger is made by the first model that needs it, once the rank is known.
	merger merger
}

// merger is the running sum of a method that does not average covariances.
type merger interface {
	// update is like [termSum.update].
	update(s *site, sign float64) error
}

// newFrame sums the sites, of which there must be some, from scratch.
func newFrame(sites []*site, settings Settings) *frame {
	f := &frame{centered: !settings.NoCenter, origin: make([]float64, len(sites[0].location))}
	var weight float64
	heaviest := sites[0]
	for _, s := range sites {
		if weight += s.weight; s.weight > heaviest.weight {
			heaviest = s
		}
	}
	for j := range f.origin {
		var shift, variance float64
		if f.centered {
			for _, s := range sites {
				shift += s.weight / weight * (s.location[j] - heaviest.location[j])
			}
			f.origin[j] = heaviest.location[j] + shift
		}
		for _, s := range sites {
			d := s.location[j] - f.origin[j]
			variance += s.weight / weight * (s.variance[j] + d*d)
		}
		if spread := math.Sqrt(variance); varies(spread, f.origin[j]) {
			f.columns, f.gain = append(f.columns, j), append(f.gain, 1/spread)
		} else {
			f.constant = append(f.constant, j)
		}
	}
	p := len(f.columns)
	for _, sum := range []*[]float64{&f.offset, &f.offsetSquared, &f.variance, &f.unreported, &f.structured} {
		*sum = make([]float64, p)
	}
	f.within, f.between = newTermSum(p), newTermSum(p)
	if settings.method() == Euclidean {
		f.reported = newTermSum(p)
	}
	for _, s := range sites {
		f.update(s, 1)
	}
	return f
}

// update is like [termSum.update], for every sum but the merger's.
func (f *frame) update(s *site, sign float64) {
	weight := sign * s.weight
	f.weight += weight
	f.peakWeight = max(f.peakWeight, f.weight)
	f.updates++

	offset := make([]float64, len(f.columns))
	for c, j := range f.columns {
		offset[c] = (s.location[j] - f.origin[j]) * f.gain[c]
		f.offset[c] += weight * offset[c]
		f.offsetSquared[c] += weight * offset[c] * offset[c]
	}
	floats.AddScaled(f.variance, weight, f.variances(s.variance))
	if s.unreported != nil {
		unreported := f.variances(s.unreported)
		floats.AddScaled(f.unreported, weight, unreported)
		if s.completion != nil {
			floats.AddScaled(f.structured, weight*s.completion.structure, unreported)
		}
	}
	f.between.update(s, outer(offset, 1), sign)
	f.within.update(s, s.covariance(f.lens), sign)
	if f.reported != nil {
		f.reported.update(s, s.reported(f.lens), sign)
	}
}

// replace puts one site in place of another, either of which may be nil, in a
// fleet of that many sites. It reports whether the frame is still sound.
func (f *frame) replace(old, next *site, sites int) bool {
	for _, change := range []struct {
		site *site
		sign float64
	}{{old, -1}, {next, 1}} {
		if change.site == nil {
			continue
		}
		f.update(change.site, change.sign)
		if f.wakes(change.site) || f.merger != nil && f.merger.update(change.site, change.sign) != nil {
			return false
		}
	}
	if f.weight*frameRange < f.peakWeight || f.updates > minUpdates+updatesPerSite*sites {
		return false
	}
	shift, variance := f.moments()
	for c, v := range variance {
		j := f.columns[c]
		if !(v > 1.0/frameRange && v < frameRange && math.Abs(shift[c]) < 1 && varies(math.Sqrt(v)/f.gain[c], f.origin[j])) {
			return false
		}
	}
	return true
}

// wakes reports whether s differs from the frame in a column held as constant.
func (f *frame) wakes(s *site) bool {
	for _, j := range f.constant {
		if s.variance[j] > 0 || varies(math.Abs(s.location[j]-f.origin[j]), f.origin[j]) {
			return true
		}
	}
	return false
}

// moments returns the fleet's present mean and variance in the frame.
func (f *frame) moments() (shift, variance []float64) {
	shift, variance = make([]float64, len(f.columns)), make([]float64, len(f.columns))
	for c := range shift {
		if f.centered {
			shift[c] = f.offset[c] / f.weight
		}
		variance[c] = (f.variance[c]+f.offsetSquared[c])/f.weight - shift[c]*shift[c]
	}
	return shift, variance
}
