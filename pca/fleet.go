package pca

import (
	"fmt"
	"maps"
	"math"
	"math/big"
	"slices"

	"github.com/eigenfleet/eigenfleet/internal/limits"
)

// Fleet merges the latest report of each site into one model. It is not safe
// for concurrent use.
type Fleet struct {
	columns  []string
	settings Settings
	sites    map[string]*site
	rows     big.Int
	missing  []int64 // cells, by column
	frame    *frame  // nil until the next model

	anchors            []int // of the last model, as column indices
	previous, baseline *eigenspace
}

// NewFleet returns a fleet without sites. Column names must be distinct.
func NewFleet(columns []string, s Settings) (*Fleet, error) {
	if err := firstError(s.Validate(), checkWidth(len(columns))); err != nil {
		return nil, err
	}
	if s.Rank > len(columns) {
		return nil, fmt.Errorf("rank %d is more than the %d columns", s.Rank, len(columns))
	}
	seen := make(map[string]bool, len(columns))
	for _, name := range columns {
		if seen[name] {
			return nil, fmt.Errorf("two columns are named %q", name)
		}
		seen[name] = true
	}
	return &Fleet{columns: slices.Clone(columns), settings: s, sites: map[string]*site{}, missing: make([]int64, len(columns))}, nil
}

// Put makes r the report of the named site, in place of any earlier one. It
// copies what it needs of r, whose columns must be the fleet's, in order. The
// cost does not depend on the number of sites.
//
// A report made at another rank or scale is used as it is. One that the fleet
// cannot use fails with [ErrUnsuited]. On any error the fleet is unchanged.
func (f *Fleet) Put(name string, r *Report) error {
	pooled := f.settings.method() == Pooled
	if err := r.Validate(); err != nil {
		return err
	}
	if !pooled && len(r.Eigenvalues) > 0 && len(r.Covariance) > 0 {
		pairsOnly := *r
		pairsOnly.Covariance = nil
		return f.Put(name, &pairsOnly)
	}
	if len(r.Mean) != len(f.columns) {
		return fmt.Errorf("the report has %d columns, the fleet has %d", len(r.Mean), len(f.columns))
	}
	if f.sites[name] == nil && len(f.sites) >= limits.Sites {
		return fmt.Errorf("the fleet already has %d sites, the most that it can", limits.Sites)
	}
	s := newSite(r)
	switch {
	case r.Uncentered && !f.settings.NoCenter:
		return fmt.Errorf("%w: it is not centred", ErrUnsuited)
	case pooled && s.leavesOut() && len(r.Eigenvalues) < len(r.Mean) && r.SketchError == 0:
		return fmt.Errorf("%w: method pooled needs the whole covariance", ErrUnsuited)
	case !pooled && s.factor.rows == 0 && slices.Max(s.variance) > 0:
		return fmt.Errorf("%w: method %s needs eigenpairs", ErrUnsuited, f.settings.method())
	}
	f.replace(name, s.narrowed())
	return nil
}

// Remove takes a site out of the fleet. An unknown site is ignored.
func (f *Fleet) Remove(name string) {
	if f.sites[name] != nil {
		f.replace(name, nil)
	}
}

func (f *Fleet) replace(name string, next *site) {
	old := f.sites[name]
	if old != nil {
		f.count(old, -1)
		delete(f.sites, name)
	}
	if next != nil {
		f.count(next, 1)
		f.sites[name] = next
	}
	if f.frame != nil && !f.frame.replace(old, next, len(f.sites)) {
		f.frame = nil
	}
}

func (f *Fleet) count(s *site, sign int64) {
	if f.rows.Add(&f.rows, big.NewInt(sign*s.rows)); s.gaps != nil {
		for j, n := range s.wide().gaps.missing {
			f.missing[j] += sign * n
		}
	}
}

// cells returns how many cells stand behind each column.
func (f *Fleet) cells() []int64 {
	rows, cells := f.rowCount(), make([]int64, len(f.missing))
	for j, n := range f.missing {
		cells[j] = min(max(rows-n, 0), rows)
	}
	return cells
}

// Resume makes the next model follow previous, as if this fleet had made it: in
// its signs, its anchors and its drift. A model that is nil, invalid or mostly of
// other columns is ignored.
func (f *Fleet) Resume(previous *Model) {
	space := newEigenspace(previous, f.columns)
	if space == nil {
		return
	}
	f.previous = space
	var anchors []int
	for _, name := range previous.Karcher.Anchors {
		if j := slices.Index(f.columns, name); j >= 0 && !slices.Contains(anchors, j) {
			anchors = append(anchors, j)
		}
	}
	f.anchors = anchors
}

// SetBaseline makes each model give its angles to baseline. A model that is nil,
// invalid or mostly of other columns unpins.
func (f *Fleet) SetBaseline(baseline *Model) { f.baseline = newEigenspace(baseline, f.columns) }

// sorted returns the sites in the order of their names.
func (f *Fleet) sorted() []*site {
	sites := make([]*site, 0, len(f.sites))
	for _, name := range slices.Sorted(maps.Keys(f.sites)) {
		sites = append(sites, f.sites[name])
	}
	return sites
}

// rowCount returns the fleet's rows, or the largest int64 if they are more.
func (f *Fleet) rowCount() int64 {
	if !f.rows.IsInt64() {
		return math.MaxInt64
	}
	return f.rows.Int64()
}

// snapshot returns the fleet as it stands, or a [*WaitingError] if nothing varies.
func (f *Fleet) snapshot() (*snapshot, error) {
	if len(f.sites) == 0 {
		return nil, waiting("no site has reported yet")
	}
	if f.frame == nil {
		f.frame = newFrame(f.sorted(), len(f.columns), f.settings)
	}
	if len(f.frame.columns) > 0 {
		return f.frame.snapshot(f.settings.Standardize), nil
	}
	if err := f.enoughRows(f.settings.rank(len(f.columns))); err != nil && f.rowCount() == 1 {
		return nil, err
	}
	return nil, waiting("no column varies: all are constant over the %d rows so far", f.rowCount())
}

func (f *Fleet) enoughRows(k int) error {
	needed := int64(k) + 1
	if f.settings.NoCenter {
		needed--
	}
	if f.rowCount() < needed {
		return waiting("too few rows: rank %d needs %d, and the fleet has %d", k, needed, f.rowCount())
	}
	return nil
}
