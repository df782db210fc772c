package pca_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/floats/scalar"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/pca"
)

func TestGaussianFalseAlarmRates(t *testing.T) {
	oneLarge := spikedSpectrum(60, 1)
	oneLarge[3] = 12
	for name, spectrum := range map[string][]float64{
		"equal":          spikedSpectrum(30, 1),
		"falling slowly": spikedSpectrum(80, 0.95),
		"falling fast":   spikedSpectrum(30, 0.5),
		"one large":      oneLarge,
		"one direction":  spikedSpectrum(4, 1),
	} {
		p := len(spectrum)
		if testing.Short() && p > 30 {
			continue
		}
		plant := newNormalPlant(7, spectrum)
		training, fresh := plant.rows(4000), plant.rows(20_000)
		for _, method := range []pca.Method{pca.LRC, pca.Pooled} {
			for _, standardize := range []bool{false, true} {
				m := modelOfSites(t, training, p, pca.Settings{Method: method, Rank: 3, Standardize: standardize})
				t2, spe := alarmRates(t, m, fresh)
				t.Logf("%s, %s, standardize %v: T2 %.4f, SPE %.4f", name, method, standardize, t2, spe)
				if min(t2, spe) < 0.005 || max(t2, spe) > 0.02 {
					t.Error("that is outside 0.005 to 0.02")
				}
			}
		}
	}
}

func TestSPELimitOfAModelWithFewRows(t *testing.T) {
	const p = 100
	plant := newNormalPlant(11, spikedSpectrum(p, 1))
	m := modelOfSites(t, plant.rows(3*p), p, pca.Settings{Method: pca.Pooled, Rank: 3})
	if _, spe := alarmRates(t, m, plant.rows(10_000)); spe < 0.005 || spe > 0.02 {
		t.Errorf("the false-alarm rate is %v", spe)
	}
}

func TestFalseAlarmRatesWithMissingCells(t *testing.T) {
	const p = 20
	for _, ratio := range []float64{1, 0.8} {
		plant := newNormalPlant(8, spikedSpectrum(p, ratio))
		m := modelOfSites(t, plant.rows(4000), p, pca.Settings{Rank: 3, Standardize: true})
		for name, missing := range map[string]func(cell int) bool{
			"one dead sensor":   func(cell int) bool { return cell%p == 2 },
			"half the sensors":  func(cell int) bool { return cell%2 == 0 },
			"a fifth at random": func(int) bool { return plant.random.IntN(5) == 0 },
		} {
			plant.random = rand.New(rand.NewPCG(8, 8))
			rows := plant.rows(10_000)
			for cell := range rows {
				if missing(cell) {
					rows[cell] = math.NaN()
				}
			}
			t2, spe := alarmRates(t, m, rows)
			t.Logf("ratio %v, %s: T2 %.4f, SPE %.4f", ratio, name, t2, spe)
			if min(t2, spe) < 0.005 || max(t2, spe) > 0.02 {
				t.Error("that is outside 0.005 to 0.02")
			}
		}
	}
}

func TestAlarmsDoNotDependOnUnits(t *testing.T) {
	const p = 12
	plant := newNormalPlant(9, spikedSpectrum(p, 0.8))
	rows := plant.rows(3000)
	ratios := func(standardize bool, unit func(column int) float64) []float64 {
		converted := slices.Clone(rows)
		for i := range converted {
			converted[i] = (converted[i] + 40) * unit(i%p)
		}
		m := modelOfSites(t, converted, p, pca.Settings{Rank: 3, Standardize: standardize})
		limits, err := m.Limits(0.01)
		testkit.Check(t, err)
		converted[7] = math.NaN()
		t2, spe := scoreAll(m, converted)
		floats.Scale(1/limits.T2, t2)
		floats.Scale(1/limits.SPE, spe)
		return append(t2, spe...)
	}
	one := func(int) float64 { return 1 }
	for _, unit := range []float64{1e-100, 1e-6, 1e6, 1e100} {
		if !floats.EqualApprox(ratios(false, func(int) float64 { return unit }), ratios(false, one), 1e-6) {
			t.Errorf("a common unit of %g changes the scores against their limits", unit)
		}
	}
	if !floats.EqualApprox(ratios(true, func(j int) float64 { return math.Pow10(5*j - 30) }), ratios(true, one), 1e-6) {
		t.Error("a unit for each column changes the standardised scores against their limits")
	}
}

func TestT2LimitFollowsTheFLaw(t *testing.T) {
	m := bareModel(t)
	m.Rows = 21
	limits, err := m.Limits(0.01)
	testkit.Check(t, err)
	if want := 22.0 / 20 * 8.095958; !scalar.EqualWithinRel(limits.T2, want, 1e-6) { // F(1, 20)
		t.Errorf("limit %v, want %v", limits.T2, want)
	}
}

func TestLimitsAreFiniteAndFallWithAlpha(t *testing.T) {
	m := bareModel(t)
	for _, m.Rows = range []int64{0, 1, 2, 50, 9_999_999, 1 << 40} {
		last := pca.Limits{T2: math.MaxFloat64, SPE: math.MaxFloat64}
		for _, alpha := range []float64{1e-300, 1e-12, 1e-6, 0.01, 0.5, 0.999999} {
			l, err := m.Limits(alpha)
			testkit.Check(t, err)
			if !(l.T2 > 0 && l.T2 <= last.T2 && l.SPE > 0 && l.SPE <= last.SPE) {
				t.Errorf("%d rows, alpha %v: %+v after %+v", m.Rows, alpha, l, last)
			}
			last = l
		}
	}
}

func TestCalibratedLimitsAreOrderStatistics(t *testing.T) {
	m := bareModel(t)
	plant := newNormalPlant(10, spikedSpectrum(4, 1))
	for _, c := range []struct {
		rows, nth, slack int
		alpha            float64
	}{{960, 10, 0, 0.01}, {100, 7, 0, 0.07}, {100, 1, 0, 0.01}, {200_000, 20, 0, 1e-4}, {200_000, 100_000, 100, 0.5}} {
		rows := plant.rows(c.rows)
		calibrator, err := pca.NewCalibrator(m, c.alpha)
		testkit.Check(t, err)
		for shard := range slices.Chunk(rows, 4*333) {
			testkit.Check(t, calibrator.Add(shard))
		}
		limits, err := calibrator.Limits()
		testkit.Check(t, err)
		t2, spe := scoreAll(m, rows)
		for _, share := range []float64{shareAbove(t2, limits.T2), shareAbove(spe, limits.SPE)} {
			if nth := math.Round(share*float64(c.rows)) + 1; math.Abs(nth-float64(c.nth)) > float64(c.slack) {
				t.Errorf("%+v: the limit is the value of rank %v", c, nth)
			}
		}
	}
}

func TestCalibrationNeedsEnoughRows(t *testing.T) {
	calibrator, err := pca.NewCalibrator(bareModel(t), 0.01)
	testkit.Check(t, err)
	testkit.Check(t, calibrator.Add(make([]float64, 4*99)))
	testkit.Check(t, calibrator.Add(slices.Repeat([]float64{math.NaN()}, 4)))
	if limits, err := calibrator.Limits(); err == nil {
		t.Errorf("99 rows and a blank one gave %+v", limits)
	}
}
