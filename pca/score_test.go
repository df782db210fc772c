package pca_test

import (
	"encoding/json"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/floats/scalar"
	"gonum.org/v1/gonum/mat"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/pca"
)

// normalPlant draws Gaussian rows with a given spectrum on random axes.
type normalPlant struct {
	random *rand.Rand
	axes   *mat.Dense // a row for each eigenvalue, scaled by its root
}

func newNormalPlant(seed uint64, spectrum []float64) normalPlant {
	p := len(spectrum)
	plant := normalPlant{random: rand.New(rand.NewPCG(seed, 6)), axes: &mat.Dense{}}
	var qr mat.QR
	qr.Factorize(plant.noise(p, p))
	qr.QTo(plant.axes)
	for i, value := range spectrum {
		floats.Scale(math.Sqrt(value), plant.axes.RawRowView(i))
	}
	return plant
}

func (g normalPlant) noise(n, p int) *mat.Dense {
	cells := make([]float64, n*p)
	for i := range cells {
		cells[i] = g.random.NormFloat64()
	}
	return mat.NewDense(n, p, cells)
}

func (g normalPlant) rows(n int) []float64 {
	var rows mat.Dense
	rows.Mul(g.noise(n, g.axes.RawMatrix().Rows), g.axes)
	return rows.RawMatrix().Data
}

// spikedSpectrum has three strong directions, then a residual that falls by
// the given ratio from each eigenvalue to the next.
func spikedSpectrum(p int, ratio float64) []float64 {
	spectrum := []float64{100, 50, 25}
	for i := range p - 3 {
		spectrum = append(spectrum, math.Pow(ratio, float64(i)))
	}
	return spectrum
}

// modelOfSites splits rows evenly over four sites and merges their reports.
func modelOfSites(t testing.TB, rows []float64, p int, s pca.Settings) *pca.Model {
	t.Helper()
	n := len(rows) / p / 4
	return fitted(t, eachSite(4, func(m int) *mat.Dense { return mat.NewDense(n, p, rows[m*n*p:][:n*p]) }), s)
}

func scoreAll(m *pca.Model, rows []float64) (t2, spe []float64) {
	n := len(rows) / len(m.Columns)
	t2, spe = make([]float64, n), make([]float64, n)
	m.Scorer().Statistics(rows, t2, spe)
	return t2, spe
}

func shareAbove(values []float64, limit float64) float64 {
	return float64(floats.Count(func(x float64) bool { return x > limit }, values)) / float64(len(values))
}

// alarmRates returns the shares of rows that are beyond the limits at alpha 0.01.
func alarmRates(t *testing.T, m *pca.Model, rows []float64) (t2Rate, speRate float64) {
	t.Helper()
	limits, err := m.Limits(0.01)
	testkit.Check(t, err)
	t2, spe := scoreAll(m, rows)
	return shareAbove(t2, limits.T2), shareAbove(spe, limits.SPE)
}

func bareModel(t *testing.T) *pca.Model {
	t.Helper()
	var m pca.Model
	testkit.Check(t, json.Unmarshal([]byte(`{"rows": 100000000, "columns": ["a", "b", "c", "d"],
		"mean": [1, 2, 3, 4], "scale": [2, 2, 2, 2], "eigenvalues": [4], "components": [[0.5, 0.5, 0.5, 0.5]],
		"total_variance": 5.5}`), &m))
	testkit.Check(t, m.Validate())
	return &m
}

func TestScoreOfABareModelByHand(t *testing.T) {
	m := bareModel(t)
	score, err := m.Score([]float64{3, 4, 13, 6}) // z = (1, 1, 5, 1), t = 4
	testkit.Check(t, err)
	limits, err := m.Limits(0.01)
	testkit.Check(t, err)
	got := []float64{score.T2, score.SPE, floats.Sum(score.Contributions), limits.T2, limits.SPE}
	want := []float64{4, 12, 1, 6.634897, 0.5 * 11.344867} // χ² with 1 and 3 degrees of freedom
	if !floats.EqualApprox(got, want, 1e-6) || score.Top != 2 {
		t.Errorf("got %v and column %d, want %v and column 2", got, score.Top, want)
	}
}

func TestRowsThatBlameNoColumn(t *testing.T) {
	m, nan := bareModel(t), math.NaN()
	for _, row := range [][]float64{m.Mean, {1, nan, 3, 4}, {nan, nan, math.Inf(1), nan}} {
		score, err := m.Score(row)
		testkit.Check(t, err)
		if score.T2 != 0 || score.SPE != 0 || score.Top != -1 || floats.Sum(score.Contributions) != 0 {
			t.Errorf("%v scores %+v", row, score)
		}
	}
}

func TestScoringRefusesBadArguments(t *testing.T) {
	m := bareModel(t)
	_, score := m.Score([]float64{1})
	_, transform := m.Transform([]float64{1, 2, 3, 4, 5})
	_, limits := m.Limits(math.NaN())
	_, calibrator := pca.NewCalibrator(m, 1)
	if i := slices.Index([]error{score, transform, limits, calibrator}, nil); i >= 0 {
		t.Errorf("call %d was not refused", i)
	}
}

func TestBatchesScoreAsSingleRowsDo(t *testing.T) {
	const p = 13
	plant := newNormalPlant(1, spikedSpectrum(p, 0.8))
	m := modelOfSites(t, plant.rows(1000), p, pca.Settings{Rank: 3, Standardize: true})
	rows := plant.rows(513)
	rows[5], rows[300*p], rows[301*p], rows[400*p] = math.NaN(), math.Inf(-1), 1e9, -math.MaxFloat64
	t2, spe := scoreAll(m, rows)
	scorer := m.Scorer()
	for i := range t2 {
		one := scorer.Score(rows[i*p : (i+1)*p])
		if !scalar.EqualWithinRel(one.T2, t2[i], 1e-9) || !scalar.EqualWithinRel(one.SPE, spe[i], 1e-9) {
			t.Fatalf("row %d: alone %+v, in a batch %v and %v", i, one, t2[i], spe[i])
		}
		if sum := floats.Sum(one.Contributions); math.IsInf(one.T2, 0) || math.IsInf(one.SPE, 0) || !(math.Abs(sum-1) < 1e-12) {
			t.Fatalf("row %d: %+v", i, one)
		}
	}
}

func TestTopColumnIsTheFaultySensor(t *testing.T) {
	const p = 8
	plant := newNormalPlant(2, spikedSpectrum(p, 0.9))
	training := plant.rows(4000)
	for _, rank := range []int{3, 5, p} {
		for _, gap := range []bool{false, true} {
			scorer := modelOfSites(t, training, p, pca.Settings{Rank: rank, Standardize: true}).Scorer()
			for trial := range 400 {
				row, faulty := plant.rows(1), trial%p
				row[faulty] += 60
				if gap {
					row[(faulty+1)%p] = math.NaN()
				}
				if score := scorer.Score(row); score.Top != faulty || gap && score.Contributions[(faulty+1)%p] != 0 {
					t.Fatalf("rank %d, gap %v: column %d is faulty, but got %+v", rank, gap, faulty, score)
				}
			}
		}
	}
}

func TestAConstantColumnThatMovesAlarmsInAnyUnit(t *testing.T) {
	const p, still = 6, 4
	plant := newNormalPlant(3, spikedSpectrum(p, 1))
	for _, unit := range []float64{1e-9, 1, 1e9} {
		for _, s := range []pca.Settings{{Rank: 3}, {Rank: 3, Standardize: true}, {Rank: p - 1, Standardize: true}} {
			rows := plant.rows(1000)
			for i := still; i < len(rows); i += p {
				rows[i] = 0.1 * unit
			}
			m := modelOfSites(t, rows, p, s)
			if _, rate := alarmRates(t, m, rows); rate > 0.03 {
				t.Errorf("unit %g, %+v: %v of normal rows alarm", unit, s, rate)
			}
			row := rows[:p]
			row[still] *= 1.001
			if _, rate := alarmRates(t, m, row); rate != 1 || m.Scorer().Score(row).Top != still {
				t.Errorf("unit %g, %+v: the move scores %+v", unit, s, m.Scorer().Score(row))
			}
		}
	}
}

func TestAModelWithoutResidual(t *testing.T) {
	const p = 6
	for name, c := range map[string]struct {
		spectrum []float64
		rank     int
		breaks   float64 // the SPE's alarm rate on a row off the eigenspace
	}{
		"every component kept": {spikedSpectrum(p, 0.5), p, 0},
		"rank of the data":     {spikedSpectrum(p, 0), 4, 1},
		"rank above the data":  {spikedSpectrum(p, 0), 5, 1},
	} {
		plant := newNormalPlant(4, c.spectrum)
		m := modelOfSites(t, plant.rows(2000), p, pca.Settings{Rank: c.rank})
		rows := plant.rows(10_000)
		rows[p] = math.NaN()
		if t2, spe := alarmRates(t, m, rows); t2 < 0.005 || t2 > 0.02 || spe != 0 {
			t.Errorf("%s: false-alarm rates %v and %v", name, t2, spe)
		}
		rows[0] += 0.01
		if _, spe := alarmRates(t, m, rows[:p]); spe != c.breaks {
			t.Errorf("%s: SPE alarm rate %v, want %v", name, spe, c.breaks)
		}
	}
}

func TestTransformAndItsInverse(t *testing.T) {
	const p = 7
	plant := newNormalPlant(5, []float64{9, 4, 1, 0, 0, 0, 0})
	rows := plant.rows(500)
	floats.AddConst(20, rows)
	m := modelOfSites(t, rows, p, pca.Settings{Rank: 3, Standardize: true})
	gappy := slices.Clone(rows)
	for i := 0; i < len(gappy); i += 5 {
		gappy[i] = math.NaN()
	}
	for _, input := range [][]float64{rows, gappy} {
		scores, err := m.Transform(input)
		testkit.Check(t, err)
		if got, want := floats.Dot(scores, scores)/500, floats.Sum(m.Eigenvalues); !scalar.EqualWithinRel(got, want, 1e-8) {
			t.Errorf("the scores have variance %v, want %v", got, want)
		}
		back, err := m.InverseTransform(scores)
		testkit.Check(t, err)
		if !floats.EqualApprox(back, rows, 1e-8) {
			t.Error("rows in the eigenspace did not come back")
		}
	}
}
