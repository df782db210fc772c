package pca_test

import (
	"errors"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/pca"
)

func TestAForeignReportNeedsOnlyTheEssentials(t *testing.T) {
	d := newDice(1)
	plane := d.loadings(3, 30, 10, 0.5)
	sites := eachSite(4, func(int) *mat.Dense { return d.recalibrated(d.draw(60, 0, plane), 0.2, 1) })
	for _, method := range exactMethods {
		for _, s := range []pca.Settings{{}, {Standardize: true}, {NoCenter: true}} {
			s.Method, s.Rank = method, 4
			f := emptyFleet(t, 30, s)
			for m, rows := range sites {
				values, vectors := textbookPairs(t, textbookCovariance(rows, pca.Settings{}))
				single := mapped(asRows(vectors[:3]), func(_ int, x float64) float64 { return float64(float32(x)) })
				testkit.Check(t, f.Put(siteName(m), &pca.Report{
					Rows: 60, Mean: reportOn(t, rows, s).Mean,
					Eigenvalues: values[:3], Eigenvectors: slices.Collect(slices.Chunk(cells(single), 30)),
				}))
			}
			wantPooledPCA(t, modelFrom(t, f), sites, s, 1e-5)
		}
	}
}

func TestUnsoundReportsAreRefused(t *testing.T) {
	s, sites := pca.Settings{Rank: 2, Standardize: true}, newDice(2).alike(2, 30, 4, 2)
	f := fleetOf(t, sites, s)
	want := modelFrom(t, f)
	for name, damage := range map[string]func(*pca.Report){
		"no rows":             func(r *pca.Report) { r.Rows = 0 },
		"weight beyond rows":  func(r *pca.Report) { r.Weight = 1e9 },
		"negative weight":     func(r *pca.Report) { r.Weight = -1 },
		"NaN mean":            func(r *pca.Report) { r.Mean[1] = math.NaN() },
		"huge mean":           func(r *pca.Report) { r.Mean[1] = 1e200 },
		"short variance":      func(r *pca.Report) { r.Variance = r.Variance[:2] },
		"negative variance":   func(r *pca.Report) { r.Variance[0] = -1 },
		"zero scale":          func(r *pca.Report) { r.Scale[0] = 0 },
		"negative eigenvalue": func(r *pca.Report) { r.Eigenvalues[3] = -1 },
		"infinite eigenvalue": func(r *pca.Report) { r.Eigenvalues[0] = math.Inf(1) },
		"excess eigenvalue":   func(r *pca.Report) { r.Eigenvalues[0] *= 3 },
		"excess, no variance": func(r *pca.Report) { r.Eigenvalues[0], r.Variance = 1e307, nil },
		"value, no vector":    func(r *pca.Report) { r.Eigenvectors = r.Eigenvectors[:3] },
		"ragged vectors":      func(r *pca.Report) { r.Eigenvectors[1] = r.Eigenvectors[1][:3] },
		"repeated vector":     func(r *pca.Report) { r.Eigenvectors[1] = r.Eigenvectors[0] },
		"short vector":        func(r *pca.Report) { floats.Scale(0.9, r.Eigenvectors[0]) },
		"tail beyond 1":       func(r *pca.Report) { r.Tail = 2 },
		"short covariance":    func(r *pca.Report) { r.Covariance = []float64{1} },
		"another width":       func(r *pca.Report) { *r = pca.Report{Rows: 1, Mean: []float64{1}} },
	} {
		r := reportOn(t, sites[0], s)
		damage(r)
		if f.Put(siteName(0), r) == nil {
			t.Fatalf("%s: accepted", name)
		}
	}
	if f.Put("nil", nil) == nil {
		t.Error("nil was accepted")
	}
	wantSameModel(t, modelFrom(t, f), want, 1e-12)
}

// extreme returns a report that is as lopsided as Validate might allow.
func (d dice) extreme(t *testing.T, p int) *pca.Report {
	size := func() float64 { return math.Pow(10, []float64{-320, -152, -100, -9, 0, 0, 0, 9, 100, 151}[d.IntN(10)]) }
	r := reportOn(t, d.withDead(d.normal(1+d.IntN(2*p), p, 1), d.Float64()/2), pca.Settings{Rank: 1, Standardize: true, NoCenter: d.IntN(6) == 0})
	r.Rows, r.Weight, r.Tail = 1<<d.IntN(63), 0, d.Float64()
	keep, shrink := d.IntN(len(r.Eigenvalues)+1), min(size(), 1)
	r.Eigenvalues, r.Eigenvectors = r.Eigenvalues[:keep], r.Eigenvectors[:keep]
	for i := range keep {
		r.Eigenvalues[i] *= shrink * min(size(), 1)
	}
	for j := range r.Scale {
		unit := max(size(), 1e-152)
		r.Scale[j] *= unit
		r.Variance[j] = max(r.Variance[j]*unit*unit, size()*size()*float64(d.IntN(2)))
		r.Mean[j] *= max(unit, size())
	}
	if d.IntN(3) == 0 {
		r.Variance = nil
	}
	return r
}

func TestNoValidReportBreaksAFleet(t *testing.T) {
	forEverySetting(t, pca.Settings{Rank: 2}, func(t *testing.T, s pca.Settings) {
		accepted := 0
		for seed := range uint64(25) {
			d := newDice(seed)
			p := 2 + d.IntN(16)
			s.NoCenter = seed%3 == 0
			f := fleetOf(t, d.alike(2, 20, p, 2), s)
			want := modelFrom(t, f)
			for _, name := range []string{"a", "z", "a"} {
				r := d.extreme(t, p)
				if distance := want.Distance(r); !(distance >= 0 && distance <= math.MaxFloat64) {
					t.Fatalf("seed %d: distance %v", seed, distance)
				}
				if f.Put(name, r) != nil {
					continue
				}
				accepted++
				if _, err := f.Model(); err != nil {
					if _, waiting := errors.AsType[*pca.WaitingError](err); !waiting {
						t.Fatalf("seed %d: %v", seed, err)
					}
				}
			}
			f.Remove("a")
			f.Remove("z")
			wantSameModel(t, modelFrom(t, f), want, 1e-7)
		}
		if accepted < 15 {
			t.Errorf("only %d reports were accepted", accepted)
		}
	})
}

func TestReportsMadeUnderOtherSettings(t *testing.T) {
	rows := newDice(3).alike(1, 100, 40, 2)[0]
	for _, c := range []struct {
		site, fleet pca.Settings
		want        error
	}{
		{pca.Settings{Rank: 1}, pca.Settings{Rank: 4, Standardize: true}, nil},
		{pca.Settings{Standardize: true}, pca.Settings{Method: pca.LRCPaper, NoCenter: true}, nil},
		{pca.Settings{NoCenter: true}, pca.Settings{}, pca.ErrUnsuited},
		{pca.Settings{}, pca.Settings{Method: pca.Pooled}, pca.ErrUnsuited},
		{pca.Settings{Method: pca.Pooled}, pca.Settings{}, pca.ErrUnsuited},
	} {
		f := emptyFleet(t, 40, c.fleet)
		if err := f.Put("a", reportOn(t, rows, c.site)); !errors.Is(err, c.want) {
			t.Errorf("%+v into %+v: got %v, want %v", c.site, c.fleet, err, c.want)
		} else if err == nil {
			modelFrom(t, f)
		}
	}
}

func TestReorderIsTheReportOfTheReorderedRows(t *testing.T) {
	forEverySetting(t, pca.Settings{Rank: 2}, func(t *testing.T, s pca.Settings) {
		d := newDice(4)
		rows, index := unevenSites(4, 20, 2)[0], d.Perm(20)
		f := emptyFleet(t, 20, s)
		testkit.Check(t, f.Put("a", reportOn(t, rows, s).Reorder(index)))
		rows.PermuteCols(index, false)
		wantSameModel(t, modelFrom(t, f), fitted(t, []*mat.Dense{rows}, s), 1e-8)
	})
}

func TestUnsoundModelsAreRefused(t *testing.T) {
	for name, damage := range map[string]func(*pca.Model){
		"no components":   func(m *pca.Model) { m.Components = nil },
		"short mean":      func(m *pca.Model) { m.Mean = m.Mean[1:] },
		"zero scale":      func(m *pca.Model) { m.Scale[0] = 0 },
		"NaN eigenvalue":  func(m *pca.Model) { m.Eigenvalues[0] = math.NaN() },
		"ascending":       func(m *pca.Model) { slices.Reverse(m.Eigenvalues) },
		"not orthogonal":  func(m *pca.Model) { m.Components[1] = m.Components[0] },
		"unknown anchor":  func(m *pca.Model) { m.Karcher.Anchors[0] = "?" },
		"ragged factor":   func(m *pca.Model) { m.Karcher.Factor[0] = nil },
		"short residual":  func(m *pca.Model) { m.Residual.Columns = m.Residual.Columns[1:] },
		"negative counts": func(m *pca.Model) { m.Rows = -1 },
	} {
		m := fitted(t, unevenSites(5, 4, 2), pca.Settings{Rank: 2})
		if damage(m); m.Validate() == nil {
			t.Errorf("%s: accepted", name)
		}
	}
}
