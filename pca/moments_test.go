package pca_test

import (
	"errors"
	"fmt"
	"math"
	"reflect"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/pca"
)

// addInShards adds rows in random pieces of up to longest rows.
func (d dice) addInShards(t *testing.T, m *pca.Moments, rows *mat.Dense, longest int) {
	t.Helper()
	for rest := cells(rows); len(rest) > 0; {
		n := min(len(rest), (1+d.IntN(longest))*widthOf(rows))
		testkit.Check(t, m.Add(rest[:n]))
		rest = rest[n:]
	}
}

func TestAReportDoesNotDependOnTheShards(t *testing.T) {
	for seed := range uint64(40) {
		d := newDice(seed)
		p, n := 2+d.IntN(70), 2+d.IntN(600)
		offset := []float64{0, 100, 1e6, 1e12}[d.IntN(4)]
		rows := mapped(d.alike(1, n, p, 2)[0], func(j int, x float64) float64 { return x + offset*float64(j%3) })
		s := pca.Settings{Rank: 2, Standardize: seed%2 == 0, HalfLife: []float64{0, 0, 3, 200}[d.IntN(4)]}
		want := reportOn(t, rows, s)
		for _, longest := range []int{1, 7, 300} {
			m := pca.NewMoments(p)
			m.SetHalfLife(s.HalfLife)
			d.addInShards(t, m, rows, longest)
			got, what := reportFrom(t, m, s), fmt.Sprintf("seed %d, shards of up to %d: ", seed, longest)
			wantClose(t, what+"counts", []float64{float64(got.Rows), got.Weight}, []float64{float64(n), want.Weight}, 1e-12)
			wantClose(t, what+"mean", got.Mean, want.Mean, 1e-12)
			wantClose(t, what+"variance", got.Variance, want.Variance, 1e-10)
			wantClose(t, what+"eigenvalues", got.Eigenvalues, want.Eigenvalues, 1e-10)
			wantSameSpan(t, got.Eigenvectors[:1], want.Eigenvectors[:1], 1e-8)
		}
	}
}

func TestHalfLifeWeightsRowsByAge(t *testing.T) {
	const n, halfLife = 700, 50
	rows := newDice(1).normal(n, 1, 3)
	weights := make([]float64, n)
	for i := range weights {
		weights[i] = math.Pow(0.5, float64(n-1-i)/halfLife)
	}
	total := floats.Sum(weights)
	mean := floats.Dot(weights, cells(rows)) / total
	variance := floats.Dot(weights, cells(mapped(rows, func(_ int, x float64) float64 { return (x - mean) * (x - mean) }))) / total

	r := reportOn(t, rows, pca.Settings{HalfLife: halfLife})
	wantClose(t, "weight, mean, variance", []float64{r.Weight, r.Mean[0], r.Variance[0]}, []float64{total, mean, variance}, 1e-13)
}

func TestAWildRowIsForgottenInTime(t *testing.T) {
	d, s := newDice(2), pca.Settings{Method: pca.Pooled, HalfLife: 2}
	rows := d.normal(3000, 3, 1e-20)
	m := pca.NewMoments(3)
	m.SetHalfLife(s.HalfLife)
	testkit.Check(t, m.Add([]float64{1e150, -1e150, 1}))
	d.addInShards(t, m, rows, 400)
	wantClose(t, "covariance", reportFrom(t, m, s).Covariance, reportOn(t, rows, s).Covariance, 1e-10)
}

func TestSingleRowsWithAMeanFarAboveTheSpread(t *testing.T) {
	const n, offset = 20_000, 1 << 50
	m := pca.NewMoments(1)
	for i := range n {
		testkit.Check(t, m.Add([]float64{offset + float64(i%2*8)}))
	}
	r := reportFrom(t, m, pca.Settings{})
	wantClose(t, "mean and variance", []float64{r.Mean[0] - offset, r.Variance[0]}, []float64{4, 16}, 1e-12)
}

func TestConstantsStayExact(t *testing.T) {
	constants := []float64{0.1, 1.0 / 3, -518.67, 1e-200, 1e150, 0}
	rows := mapped(mat.NewDense(999, len(constants), nil), func(j int, _ float64) float64 { return constants[j] })
	for _, halfLife := range []float64{0, 10} {
		m := pca.NewMoments(len(constants))
		m.SetHalfLife(halfLife)
		newDice(3).addInShards(t, m, rows, 50)
		r := reportFrom(t, m, pca.Settings{Standardize: true})
		if !slices.Equal(r.Mean, constants) || floats.Max(r.Variance) != 0 || len(r.Eigenvalues) != 0 {
			t.Errorf("half-life %v: got %+v", halfLife, r)
		}
	}
}

func TestRefusedRowsChangeNothing(t *testing.T) {
	m := pca.NewMoments(2)
	testkit.Check(t, m.Add([]float64{1, 2, 3, 5}))
	before := m.State()
	for _, bad := range []float64{math.NaN(), math.Inf(1), math.Inf(-1)} {
		if err := m.Add([]float64{1, 2, 3, bad}); !errors.Is(err, pca.ErrNotFinite) {
			t.Errorf("%v: got %v", bad, err)
		}
	}
	for _, huge := range []float64{1e155, -1e200, math.MaxFloat64} {
		err := m.Add([]float64{1, huge, 3, huge, 4, -huge})
		if tooLarge, ok := errors.AsType[*pca.RangeError](err); !ok || tooLarge.Column != 1 {
			t.Errorf("%v: got %v", huge, err)
		}
	}
	if m.Add([]float64{1, 2, 3}) == nil {
		t.Error("a row and a half was accepted")
	}
	if !reflect.DeepEqual(m.State(), before) {
		t.Error("the moments changed")
	}
}

func TestRestoredMomentsContinueExactly(t *testing.T) {
	d := newDice(4)
	units := []float64{1, 1e140, 1e-140}
	draw := func() []float64 {
		return cells(mapped(d.normal(30, 3, 1), func(j int, x float64) float64 { return (x + 1e6) * units[j] }))
	}
	m := pca.NewMoments(3)
	m.SetHalfLife(40)
	for range 3 {
		restored, err := pca.RestoreMoments(m.State())
		testkit.Check(t, err)
		rows := draw()
		testkit.Check(t, errors.Join(m.Add(rows), restored.Add(rows)))
		if !reflect.DeepEqual(m.State(), restored.State()) {
			t.Fatalf("got %+v, want %+v", restored.State(), m.State())
		}
	}
}

func TestImpossibleStatesAreRefused(t *testing.T) {
	for name, damage := range map[string]func(*pca.MomentsState){
		"no columns":        func(s *pca.MomentsState) { s.Mean = nil },
		"negative rows":     func(s *pca.MomentsState) { s.Rows = -1 },
		"no weight":         func(s *pca.MomentsState) { s.Weight = 0 },
		"NaN mean":          func(s *pca.MomentsState) { s.Mean[0] = math.NaN() },
		"zero gain":         func(s *pca.MomentsState) { s.Gain[1] = 0 },
		"overflowing gain":  func(s *pca.MomentsState) { s.Gain[1] = 1e-250 },
		"short scatter":     func(s *pca.MomentsState) { s.Scatter = s.Scatter[:2] },
		"negative variance": func(s *pca.MomentsState) { s.Scatter[0] = -1 },
		"correlation of 9":  func(s *pca.MomentsState) { s.Scatter[1] *= 9 },
	} {
		m := pca.NewMoments(2)
		testkit.Check(t, m.Add([]float64{1, 2, 3, 5}))
		state := m.State()
		damage(&state)
		if _, err := pca.RestoreMoments(state); err == nil {
			t.Errorf("%s: accepted", name)
		}
	}
}

func TestCountsPast32Bits(t *testing.T) {
	const rows = 1 << 40
	m, err := pca.RestoreMoments(pca.MomentsState{Rows: rows, Weight: rows, Mean: []float64{0}, Scatter: []float64{rows}})
	testkit.Check(t, err)
	testkit.Check(t, m.Add([]float64{1 << 20, -1 << 20}))
	r, f := reportFrom(t, m, pca.Settings{}), emptyFleet(t, 1, pca.Settings{})
	testkit.Check(t, errors.Join(f.Put("a", r), f.Put("b", r)))
	model := modelFrom(t, f)
	if model.Rows != 2*(rows+2) {
		t.Errorf("got %d rows", model.Rows)
	}
	wantClose(t, "variance", model.Eigenvalues, []float64{3.0 * rows / (rows + 2)}, 1e-14)
}

func TestHowManyPairsASiteSends(t *testing.T) {
	d := newDice(5)
	spiked := d.alike(1, 500, 80, 3)[0]
	sloping := d.draw(500, 0.01, d.loadings(80, 80, 1, 0.99))
	for _, c := range []struct {
		rows *mat.Dense
		s    pca.Settings
		want int
	}{
		{spiked, pca.Settings{Rank: 3}, 16},
		{spiked, pca.Settings{Share: 0.9}, 16},
		{spiked, pca.Settings{Rank: 3, Method: pca.LRCPaper}, 3},
		{spiked, pca.Settings{Rank: 3, Method: pca.Projector}, 3},
		{spiked, pca.Settings{Rank: 3, Method: pca.Pooled}, 0},
		{sloping, pca.Settings{Rank: 3, Method: pca.Euclidean}, 16},
		{sloping, pca.Settings{Rank: 3}, 32},
		{d.normal(4, 80, 1), pca.Settings{Rank: 5}, 3},
		{d.normal(1, 80, 1), pca.Settings{Rank: 5}, 0},
	} {
		if got := len(reportOn(t, c.rows, c.s).Eigenvalues); got != c.want {
			t.Errorf("%+v: %d pairs, want %d", c.s, got, c.want)
		}
	}
}
