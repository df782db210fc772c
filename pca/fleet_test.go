package pca_test

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/pca"
)

// afresh returns the model of a new fleet with these reports and like's anchors.
func afresh(t *testing.T, reports map[string]*pca.Report, s pca.Settings, like *pca.Model) *pca.Model {
	t.Helper()
	f := emptyFleet(t, len(like.Columns), s)
	f.Resume(like)
	for name, r := range reports {
		testkit.Check(t, f.Put(name, r))
	}
	return modelFrom(t, f)
}

func wantSameKarcherMean(t *testing.T, got, want *pca.Model) {
	t.Helper()
	if !slices.Equal(got.Karcher.Anchors, want.Karcher.Anchors) {
		t.Fatalf("anchors %v, want %v", got.Karcher.Anchors, want.Karcher.Anchors)
	}
	wantClose(t, "Karcher factor", slices.Concat(got.Karcher.Factor...), slices.Concat(want.Karcher.Factor...), 1e-8)
}

func TestRunningSumsEqualSumsMadeAfresh(t *testing.T) {
	forEverySetting(t, pca.Settings{Rank: 2}, func(t *testing.T, s pca.Settings) {
		// At 110 columns the sums start in factored form.
		for _, p := range []int{6, 24, 110} {
			if p > 100 && testing.Short() {
				continue
			}
			d := newDice(uint64(p))
			shared := d.loadings(2, p, float64(4*p), 0.5)
			f, reports := emptyFleet(t, p, s), map[string]*pca.Report{}
			checked := 0
			for range 12 {
				if name := siteName(d.IntN(5)); d.IntN(4) == 0 && len(reports) > 1 {
					f.Remove(name)
					delete(reports, name)
				} else {
					reports[name] = reportOn(t, d.recalibrated(d.draw(40+d.IntN(40), 0.5, shared), 0.1, 0.2), s)
					testkit.Check(t, f.Put(name, reports[name]))
				}
				got := modelFrom(t, f)
				want := afresh(t, reports, s, got)
				wantSameModel(t, got, want, 1e-7)
				// A new fleet reviews the anchors that it is given, and may move on.
				if s.Method != pca.LRC || slices.Equal(got.Karcher.Anchors, want.Karcher.Anchors) {
					wantSameKarcherMean(t, got, want)
					checked++
				}
			}
			if checked < 4 {
				t.Errorf("p=%d: only %d Karcher means could be compared", p, checked)
			}
		}
	})
}

func TestAWildSiteLeavesNoTrace(t *testing.T) {
	forEverySetting(t, pca.Settings{Rank: 3}, func(t *testing.T, s pca.Settings) {
		sites := newDice(1).alike(4, 60, 20, 3)
		want := fitted(t, sites, s)
		for _, wild := range []func(j int, x float64) float64{
			func(_ int, x float64) float64 { return x * 1e150 },
			func(_ int, x float64) float64 { return x * 1e-150 },
			func(_ int, x float64) float64 { return x * 1e5 },
			func(_ int, x float64) float64 { return x + 1e150 },
			func(j int, x float64) float64 { return x * math.Pow(1e150, float64(j%3-1)) },
		} {
			r := reportOn(t, mapped(sites[0], wild), s)
			for _, seen := range []bool{false, true} {
				f := fleetOf(t, sites, s)
				modelFrom(t, f)
				testkit.Check(t, errors.Join(f.Put("wild", r), f.Put(siteName(1), r)))
				if seen {
					_, err := f.Model()
					if _, waiting := errors.AsType[*pca.WaitingError](err); !waiting || s.Method != pca.LRCPaper {
						testkit.Check(t, err)
					}
				}
				f.Remove("wild")
				testkit.Check(t, f.Put(siteName(1), reportOn(t, sites[1], s)))
				wantSameModel(t, modelFrom(t, f), want, 1e-9)
			}
		}
	})
}

func TestAHeavySiteLeavesNoTrace(t *testing.T) {
	s, sites := pca.Settings{Rank: 2}, newDice(2).alike(3, 50, 8, 2)
	f := fleetOf(t, sites, s)
	want := modelFrom(t, f)
	heavy := reportOn(t, sites[0], s)
	heavy.Rows, heavy.Weight = math.MaxInt64, 0
	testkit.Check(t, f.Put("heavy", heavy))
	if rows := modelFrom(t, f).Rows; rows != math.MaxInt64 {
		t.Errorf("got %d rows, want the count to saturate", rows)
	}
	f.Remove("heavy")
	wantSameModel(t, modelFrom(t, f), want, 1e-12)
}

func TestNothingDependsOnTheSignsOrOrderOfASitesPairs(t *testing.T) {
	forEverySetting(t, pca.Settings{Rank: 3}, func(t *testing.T, s pca.Settings) {
		d := newDice(3)
		sites := append(d.alike(4, 50, 30, 3), d.normal(3, 30, 1))
		f := emptyFleet(t, 30, s)
		for m, rows := range sites {
			r := reportOn(t, rows, s)
			for _, v := range r.Eigenvectors {
				floats.Scale(float64(2*d.IntN(2)-1), v)
			}
			slices.Reverse(r.Eigenvalues)
			slices.Reverse(r.Eigenvectors)
			testkit.Check(t, f.Put(siteName(m), r))
		}
		got, want := modelFrom(t, f), fitted(t, sites, s)
		wantSameKarcherMean(t, got, want)
		wantClose(t, "components", slices.Concat(got.Components...), slices.Concat(want.Components...), 1e-8)
	})
}

func TestWaitingSaysWhatIsLacking(t *testing.T) {
	d := newDice(4)
	for want, sites := range map[string][]*mat.Dense{
		"no site":                             nil,
		"rank 3 needs 4, and the fleet has 1": {d.normal(1, 4, 1)},
		"rank 3 needs 4, and the fleet has 3": {d.normal(2, 4, 1), d.normal(1, 4, 1)},
		"no column varies":                    {d.withDead(d.normal(9, 4, 1), 1), d.withDead(d.normal(7, 4, 1), 1)},
		"rank 3 needs 3, and 2 of the 4 do":   {d.withDead(d.normal(9, 4, 1), 0.5)},
	} {
		for _, method := range pca.Methods() {
			s := pca.Settings{Method: method, Rank: 3}
			f := emptyFleet(t, 4, s)
			if sites != nil {
				f = fleetOf(t, sites, s)
			}
			_, err := f.Model()
			if _, ok := errors.AsType[*pca.WaitingError](err); !ok || !strings.Contains(err.Error(), want) {
				t.Errorf("%s: got %v, want to wait for %q", method, err, want)
			}
		}
	}
}

func TestAFleetThatEmptiesStartsOver(t *testing.T) {
	s, sites := pca.Settings{Rank: 2}, newDice(5).alike(2, 30, 5, 2)
	f := fleetOf(t, sites[:1], s)
	modelFrom(t, f)
	f.Remove(siteName(0))
	f.Remove("never seen")
	if _, err := f.Model(); err == nil {
		t.Fatal("got a model of no sites")
	}
	testkit.Check(t, f.Put("next", reportOn(t, sites[1], s)))
	wantPooledPCA(t, modelFrom(t, f), sites[1:], s, 1e-10)
}

func TestRankFromShareAndDefault(t *testing.T) {
	d := newDice(6)
	sites := eachSite(8, func(int) *mat.Dense { return d.draw(200, 0.1, d.loadings(6, 50, 10, 0.6)) })
	for _, share := range []float64{0.01, 0.5, 0.9, 0.99} {
		values, _ := textbookPairs(t, textbookCovariance(gathered(sites), pca.Settings{}))
		sums := floats.CumSum(values, values)
		want := 1 + slices.IndexFunc(sums, func(x float64) bool { return x >= share*sums[len(sums)-1] })
		for _, method := range []pca.Method{pca.LRC, pca.Euclidean, pca.Projector, pca.Pooled} {
			if got := len(fitted(t, sites, pca.Settings{Method: method, Share: share}).Components); got != want {
				t.Errorf("%s, share %v: rank %d, want %d", method, share, got, want)
			}
		}
	}
	for p, want := range map[int]int{1: 1, 3: 3, 9: 5} {
		if got := len(fitted(t, d.alike(2, 20, p, 1), pca.Settings{}).Components); got != want {
			t.Errorf("%d columns: default rank %d, want %d", p, got, want)
		}
	}
}

func TestBadSettingsAreRefused(t *testing.T) {
	for _, s := range []pca.Settings{
		{Method: "best"}, {Rank: -1}, {Rank: 3}, {Share: 1}, {Share: math.NaN()}, {Rank: 1, Share: 0.5},
		{HalfLife: -1}, {HalfLife: 0.5}, {HalfLife: math.Inf(1)},
	} {
		if _, err := pca.NewFleet([]string{"a", "b"}, s); err == nil {
			t.Errorf("%+v was accepted", s)
		}
	}
	for _, columns := range [][]string{nil, {"a", "a"}, make([]string, 4097)} {
		if _, err := pca.NewFleet(columns, pca.Settings{}); err == nil {
			t.Errorf("%d bad columns were accepted", len(columns))
		}
	}
}

// BenchmarkFleet times one site's new report, and that plus the next model.
func BenchmarkFleet(b *testing.B) {
	for _, size := range []struct{ sites, p int }{{100, 100}, {10_000, 100}, {100_000, 20}, {100, 1000}, {8, 4096}} {
		s, d := pca.Settings{Rank: 5, Standardize: true}, newDice(1)
		var reports []*pca.Report
		var f *pca.Fleet
		for _, name := range []string{"model", "put"} {
			b.Run(fmt.Sprintf("sites=%d/p=%d/%s", size.sites, size.p, name), func(b *testing.B) {
				if f == nil {
					for _, rows := range d.alike(3, 500, size.p, 5) {
						reports = append(reports, reportOn(b, rows, s))
					}
					f = emptyFleet(b, size.p, s)
					for m := range size.sites {
						testkit.Check(b, f.Put(siteName(m), reports[m%len(reports)]))
					}
					modelFrom(b, f)
				}
				for b.Loop() {
					testkit.Check(b, f.Put(siteName(d.IntN(size.sites)), reports[d.IntN(len(reports))]))
					if name == "model" {
						modelFrom(b, f)
					}
				}
			})
		}
	}
}
