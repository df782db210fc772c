package pca

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/eigenfleet/eigenfleet/internal/limits"
)

const (
	// frameRange is the factor by which a column's variance may move, or the
	// fleet's weight fall, before the frame is given up.
	frameRange = 16
	// A frame also ends after minUpdates and updatesPerSite for each site, to
	// shed rounding error at a constant cost for each update.
	minUpdates     = 4096
	updatesPerSite = 64
	// farShift is how many spreads a mean may move. Sums that hold gaps, but not pair by
	// pair, can follow it only roughly.
	farShift, farShiftWithGaps = 1, 0.01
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
	// Sums over the sites for each column that varies, weighted by its cells.
	cells, peakCells                 []float64
	offset, offsetSquared, variance  []float64
	unreported, structured, sketched []float64

	gapped   bool     // whether some site may lack cells
	overlap  *overlap // if so, and the columns are few enough
	within   *siteSum
	between  *termSum
	reported *siteSum // only under Euclidean
	// narrow holds the narrow sites that those three leave out, as they do if no sum can be whole.
	narrow []*site
	// merger is made by the first model that needs it, once the rank is known.
	merger merger
}

// merger is the running sum of a method that does not average covariances.
type merger interface {
	// update is like [termSum.update].
	update(s *site, sign float64) error
}

// newFrame sums the sites, of which there must be some, from scratch.
func newFrame(sites []*site, width int, settings Settings) *frame {
	f := &frame{centered: !settings.NoCenter, origin: make([]float64, width)}
	for j, spread := range f.locate(sites) {
		if varies(spread, f.origin[j]) {
			f.columns, f.gain = append(f.columns, j), append(f.gain, 1/spread)
		} else {
			f.constant = append(f.constant, j)
		}
	}
	p := len(f.columns)
	for _, sum := range []*[]float64{&f.cells, &f.peakCells, &f.offset, &f.offsetSquared, &f.variance, &f.unreported, &f.structured, &f.sketched} {
		*sum = make([]float64, p)
	}
	if f.gapped = slices.ContainsFunc(sites, func(s *site) bool { return s.lacks(f.columns) }); f.gapped && p <= pairColumns {
		f.overlap = newOverlap(p)
	}
	f.within, f.between = &siteSum{frame: f, completed: true}, newTermSum(p)
	if settings.method() == Euclidean {
		f.reported = &siteSum{frame: f}
	}
	for _, s := range sites {
		f.update(s, 1)
	}
	return f
}

// locate sets the origin, and returns each column's spread.
func (f *frame) locate(sites []*site) (spread []float64) {
	p := len(f.origin)
	weight, most, start, spread := make([]float64, p), make([]float64, p), make([]float64, p), make([]float64, p)
	each := func(visit func(j int, weight, location, variance float64)) {
		for _, s := range sites {
			for i, j := range s.columns() {
				if w := s.weight * s.coverage(j); w > 0 {
					visit(j, w, s.location[i], s.variance[i])
				}
			}
		}
	}
	each(func(j int, w, location, _ float64) {
		weight[j] += w
		if w > most[j] {
			most[j], start[j] = w, location
		}
	})
	if f.centered {
		each(func(j int, w, location, _ float64) { f.origin[j] += w / weight[j] * (location - start[j]) })
		floats.Add(f.origin, start)
	}
	each(func(j int, w, location, variance float64) {
		d := location - f.origin[j]
		spread[j] += w / weight[j] * (variance + d*d)
	})
	for j, variance := range spread {
		spread[j] = math.Sqrt(variance)
	}
	return spread
}

// lensOf returns the frame's lens, with each column weighted so that the site's entries
// count by the rows behind them.
func (f *frame) lensOf(s *site) lens {
	if !s.lacks(f.columns) {
		return f.lens
	}
	l, byProduct := lens{f.columns, slices.Clone(f.gain)}, f.overlap != nil && len(s.gaps.pairMean) == 0
	for c, j := range f.columns {
		if byProduct {
			l.gain[c] *= s.coverage(j)
		} else {
			l.gain[c] *= math.Sqrt(s.coverage(j))
		}
	}
	return l
}

// update is like [termSum.update], for every sum but the merger's.
func (f *frame) update(owner *site, sign float64) {
	s, weight := owner.wide(), sign*owner.weight
	f.weight += weight
	f.peakWeight = max(f.peakWeight, f.weight)
	f.updates++

	p := len(f.columns)
	cells, offset, stretched, variance := make([]float64, p), make([]float64, p), make([]float64, p), f.variances(s.variance)
	for c, j := range f.columns {
		if s.coverage(j) > 0 {
			cells[c], offset[c] = weight*s.coverage(j), (s.location[j]-f.origin[j])*f.gain[c]
			stretched[c] = offset[c] * math.Sqrt(s.coverage(j))
		}
		f.cells[c] += cells[c]
		f.peakCells[c] = max(f.peakCells[c], f.cells[c])
		f.offset[c] += cells[c] * offset[c]
		f.offsetSquared[c] += cells[c] * offset[c] * offset[c]
		f.variance[c] += cells[c] * variance[c]
		f.sketched[c] += cells[c] * variance[c] * s.sketchError
	}
	if s.unreported != nil {
		unreported := f.variances(s.unreported)
		floats.Mul(unreported, cells)
		floats.Add(f.unreported, unreported)
		if s.completion != nil {
			floats.AddScaled(f.structured, s.completion.structure, unreported)
		}
	}
	if f.overlap != nil {
		f.overlap.update(s, f.lens, offset, variance, sign)
	}
	switch {
	case owner.own == nil || p <= limits.ExactColumns:
		f.between.update(owner, outer(stretched, 1), sign)
		f.within.update(owner, sign)
		if f.reported != nil {
			f.reported.update(owner, sign)
		}
	case sign > 0:
		f.narrow = append(f.narrow, owner)
	default:
		f.narrow = slices.DeleteFunc(f.narrow, func(other *site) bool { return other == owner })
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
		if !f.gapped && change.site.lacks(f.columns) {
			return false
		}
		f.update(change.site, change.sign)
		if f.wakes(change.site.wide()) || f.merger != nil && f.merger.update(change.site, change.sign) != nil {
			return false
		}
	}
	if f.weight*frameRange < f.peakWeight || f.updates > minUpdates+updatesPerSite*sites {
		return false
	}
	shift, variance := f.moments()
	reach := float64(farShift)
	if f.gapped && f.overlap == nil {
		reach = farShiftWithGaps
	}
	for c, v := range variance {
		near := v > 1.0/frameRange && v < frameRange && math.Abs(shift[c]) < reach && f.cells[c]*frameRange >= f.peakCells[c]
		if !near || !varies(math.Sqrt(v)/f.gain[c], f.origin[f.columns[c]]) {
			return false
		}
	}
	return true
}

// wakes reports whether s differs from the frame in a column held as constant.
func (f *frame) wakes(s *site) bool {
	for _, j := range f.constant {
		if s.variance[j] > 0 || s.coverage(j) > 0 && varies(math.Abs(s.location[j]-f.origin[j]), f.origin[j]) {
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
			shift[c] = f.offset[c] / f.cells[c]
		}
		variance[c] = (f.variance[c]+f.offsetSquared[c])/f.cells[c] - shift[c]*shift[c]
	}
	return shift, variance
}
