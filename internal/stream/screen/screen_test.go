package screen_test

import (
	"bytes"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/eigenfleet/eigenfleet/internal/stream/screen"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/pca"
)

var robust = screen.Options{Robust: true}

// take feeds a screen as a site does, in shards of the given rows.
func take(t *testing.T, column []float64, shard int, o screen.Options) *screen.Rows {
	s := screen.New(1)
	for rows := range slices.Chunk(column, shard) {
		if !s.TakeAll(rows) {
			for _, x := range rows {
				young := s.Young()
				if s.Take([]float64{x}, o); young && !s.Young() {
					s.Review(o)
				}
			}
		}
		s.Review(o)
		var err error
		s, err = screen.Decode(1, s.Encode())
		testkit.Check(t, err)
	}
	return s
}

func series(n int, value func(i int, noise float64) float64) (column []float64) {
	rng := rand.New(rand.NewPCG(1, 1))
	for i := range n {
		column = append(column, value(i, rng.NormFloat64()))
	}
	return column
}

func when(condition bool, x float64) float64 {
	if condition {
		return x
	}
	return 0
}

func TestWhichRowsAreLeftOutWhateverTheShards(t *testing.T) {
	cases := map[string]struct {
		value func(i int, noise float64) float64
		want  int64
	}{
		"noise":                 {func(_ int, z float64) float64 { return z }, 0},
		"a skewed column":       {func(_ int, z float64) float64 { return z * z }, 0},
		"a trend":               {func(i int, z float64) float64 { return float64(i*i) + z }, 0},
		"a flag that is raised": {func(i int, _ float64) float64 { return when(i > 900, 1) }, 0},
		"a code in 1% of rows":  {func(i int, z float64) float64 { return z + when(i%100 == 0, 65535) }, 50},
		"a code in a constant":  {func(i int, _ float64) float64 { return 20 + when(i == 700, 65535) }, 1},
		"a new level":           {func(i int, z float64) float64 { return z + when(i >= 900, 1000) }, 100},
	}
	for name, c := range cases {
		column := series(5000, c.value)
		whole := take(t, column, 1, robust)
		if whole.LeftOut() != c.want {
			t.Errorf("%s: %d rows are left out, want %d", name, whole.LeftOut(), c.want)
		}
		for _, shard := range []int{7, 32, 1000} {
			if !bytes.Equal(take(t, column, shard, robust).Encode(), whole.Encode()) {
				t.Errorf("%s: shards of %d rows give another state", name, shard)
			}
		}
	}
}

func TestAWildCellThatIsKeptFadesWithTheModel(t *testing.T) {
	o := screen.Options{HalfLife: 100}
	cells, squares := take(t, series(1101, func(i int, z float64) float64 { return z + when(i == 100, 1e6) }), 50, o).Wild(o)
	if want := 1e12 / 1024; cells[0] != 1 || squares[0] < 0.99*want || squares[0] > 1.01*want {
		t.Errorf("%v cells add %v, want one that adds %v", cells, squares, want)
	}
}

func TestHealthyFleetsSeldomHaveAnOddSite(t *testing.T) {
	const fleets, p = 300, 12
	rng := rand.New(rand.NewPCG(1, 1))
	for _, sites := range []int{2, 3, 4, 6, 20} {
		for _, setPoints := range []float64{0.05, 3, 100} {
			flagged := 0
			for range fleets {
				reports := make([]*pca.Report, sites)
				for i := range reports {
					reports[i] = &pca.Report{Rows: 1000}
					for range p {
						reports[i].Mean = append(reports[i].Mean, 50+setPoints*rng.NormFloat64())
						reports[i].Variance = append(reports[i].Variance, 1+2*rng.Float64())
					}
				}
				norms := screen.Survey(reports)
				if slices.ContainsFunc(reports, func(r *pca.Report) bool { return len(norms.Odd(r)) > 0 }) {
					flagged++
				}
			}
			if flagged > fleets/100 {
				t.Errorf("%d of %d fleets of %d sites with set points %v apart have an odd one", flagged, fleets, sites, setPoints)
			}
		}
	}
}

func TestOfTwoSitesNeitherIsKnownToBeTheOddOne(t *testing.T) {
	a, b := &pca.Report{Rows: 100, Mean: []float64{1}, Variance: []float64{1}}, &pca.Report{Rows: 100, Mean: []float64{1e3}, Variance: []float64{1e6}}
	if norms := screen.Survey([]*pca.Report{a, b}); norms.Decisive() || len(norms.Odd(a)) != 0 || len(norms.Odd(b)) != 1 {
		t.Errorf("decisive %v, odd %v and %v", norms.Decisive(), norms.Odd(a), norms.Odd(b))
	}
}

func TestAColumnThatComesLateIsJudgedOnceItHasARange(t *testing.T) {
	for _, shard := range []int{1, 10, 400} {
		column := series(400, func(i int, noise float64) float64 {
			if i < 100 || i%5 == 0 {
				return math.NaN()
			}
			return 50 + noise*min(float64(i-99)/10, 1)*min(float64(i-99)/10, 1) + when(i == 301, 1e4)
		})
		if got := take(t, column, shard, robust).LeftOut(); got != 1 {
			t.Errorf("in shards of %d, %d rows are left out", shard, got)
		}
	}
}
