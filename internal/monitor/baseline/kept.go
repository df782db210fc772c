package baseline

import (
	"cmp"
	"math"
	"slices"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
	"github.com/eigenfleet/eigenfleet/internal/pack"
)

// plainlyNearer is by how much less the squared distance of a row from a kept reference must be.
const plainlyNearer = 9

// keptPeaks is how many of its latest peaks a kept reference has.
const keptPeaks = mostPeaks / 4

// A keptReference is one that an operator's acceptance has replaced. It takes over again when the
// site goes back to it. Its scatter is packed, in single precision.
type keptReference struct {
	reference
	triangle []float32
}

// mostKept is how many references are kept beside the normal one, so that a site's checkpoint
// at most doubles.
func (s shape) mostKept() int {
	if s.columns > 16 {
		return 2
	}
	return 3
}

// keep puts the normal reference aside, and forgets the one that has been out of use for longest.
func (l *learner) keep() {
	l.kept = append(slices.Delete(l.kept, 0, max(len(l.kept)+1-l.mostKept(), 0)), l.normal.packed(l.shape))
}

func (r *reference) packed(s shape) *keptReference {
	k, d := &keptReference{reference: *r}, 3*s.rank
	for i := range d {
		for _, x := range k.scatter[i*d+i : (i+1)*d] {
			k.triangle = append(k.triangle, float32(x))
		}
	}
	k.scatter, k.fit, k.peaks = nil, nil, slices.Clone(k.peaks[max(len(k.peaks)-keptPeaks*statistics, 0):])
	return k
}

func (k *keptReference) unpacked(s shape) *reference {
	r, d, rest := k.reference, 3*s.rank, k.triangle
	r.scatter = make([]float64, d*d)
	for i := range d {
		for j, x := range rest[:d-i] {
			r.scatter[i*d+i+j] = float64(x)
		}
		rest = rest[d-i:]
	}
	return &r
}

func (k *keptReference) fitted(s shape) *fit {
	if k.fit == nil {
		k.fit = k.unpacked(s).fitted(s)
	}
	return k.fit
}

// approachesKept reports whether the latest row has gone some of the way to a kept reference.
func (l *learner) approachesKept() bool {
	return slices.ContainsFunc(l.kept, func(k *keptReference) bool {
		f, n := k.fitted(l.shape), l.normal
		return f.remoteness(l.row.signal, l.row.cells) < 0.9*f.remoteness(n.mean[2*l.rank:], n.samples.mean[min(l.rank, l.extra):])
	})
}

// returnedTo returns the index of a kept reference for which the latest row is ordinary, and
// plainly more so than for the normal one, or -1. In an alarm the smoothed row must be so too.
func (l *learner) returnedTo() int {
	r, ordinary := &l.row, 2.5*float64(l.rank)+15
	return slices.IndexFunc(l.kept, func(k *keptReference) bool {
		f, normal := k.fitted(l.shape), l.normal.fitted(l.shape)
		now, lately := f.remoteness(r.signal, r.cells), f.remoteness(r.after.smooth(), r.smoothCells)
		if now > ordinary || l.inAlarm() && lately > ordinary {
			return false
		}
		return now+plainlyNearer < normal.remoteness(r.signal, r.cells) || lately+plainlyNearer/2 < normal.remoteness(r.after.smooth(), r.smoothCells)
	})
}

// remoteness returns the squared distance of a signal, with the largest residual of a wide site's cells.
func (f *fit) remoteness(signal, cells []float64) float64 {
	z := make([]float64, f.rank)
	f.standardize(z, signal, f.mean[2*f.rank:])
	distance, _ := f.level.surprises(make([]float64, f.rank), z)
	if f.wide != nil {
		distance += f.wide.look(make([]float64, f.extra), &framedRow{cells: cells, after: signal, smoothCells: cells}) / (2 * smoothRows)
	}
	for _, j := range f.constant {
		if f.wide == nil && moved(signal[j], f.mean[2*f.rank+j]) {
			distance += movedSize * movedSize
		}
	}
	return distance
}

// goBack makes a kept reference the normal one.
func (l *learner) goBack(i int) {
	l.skipTransition()
	r := l.kept[i].unpacked(l.shape)
	l.kept = slices.Delete(l.kept, i, i+1)
	l.keep()
	l.normal, l.unspoiled = r, nil
	r.forgetRows()
}

// level returns a reference's mean of a column, in the column's own units.
func (l *learner) level(r *reference, c int) float64 {
	if l.extra > 0 {
		return l.frame.origin[c] + r.samples.mean[l.rank+c]/l.frame.gain[c]
	}
	return l.frame.origin[c] + r.mean[2*l.rank+c]/l.frame.gain[c]
}

// States implements [monitor.StateKeeper].
func (d *Detector) States() (states []codec.KnownState) {
	l := d.learner
	if l == nil || len(l.kept) == 0 {
		return nil
	}
	all := []*reference{l.normal}
	for _, k := range slices.Backward(l.kept) {
		all = append(all, &k.reference)
	}
	apart, columns := make([]float64, l.columns), []int{}
	for c := range apart {
		for _, r := range all[1:] {
			apart[c] = max(apart[c], math.Abs(l.level(r, c)-l.level(l.normal, c))*l.frame.gain[c])
		}
		if d.columnMap.place(c) >= 0 && apart[c] > 0 {
			columns = append(columns, c)
		}
	}
	slices.SortStableFunc(columns, func(a, b int) int { return cmp.Compare(apart[b], apart[a]) })
	for i, r := range all {
		state := codec.KnownState{Basis: codec.BasisAccepted, Current: i == 0, Rows: r.rows}
		for _, c := range columns[:min(len(columns), codec.MostStateLevels)] {
			if x := l.level(r, c); monitor.IsFinite(x) {
				state.Levels = append(state.Levels, codec.Level{Column: d.columns[d.columnMap.place(c)], Value: monitor.Beside(x, x+1/l.frame.gain[c])})
			}
		}
		states = append(states, state)
	}
	return states
}

func (k *keptReference) fields(c *pack.Coder) {
	k.summaryFields(c)
	c.Singles(k.triangle)
	c.Rows(&k.peaks, statistics, mostPeaks)
}

func newKeptReference(s shape) *keptReference {
	k := &keptReference{reference{moments: newMoments(s)}, make([]float32, 3*s.rank*(3*s.rank+1)/2)}
	k.scatter = nil
	return k
}
