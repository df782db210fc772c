package pca_test

import (
	"fmt"
	"math"
	"os"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/pca"
)

// tepNumbers returns the numbers in a Tennessee Eastman file, after its header.
func tepNumbers(t *testing.T, name, header string) []float64 {
	t.Helper()
	text, err := os.ReadFile(testkit.Shared(t, "data", "tep", name))
	testkit.Check(t, err)
	var numbers []float64
	for field := range strings.FieldsSeq(strings.ReplaceAll(strings.TrimPrefix(string(text), header), ",", " ")) {
		x, err := strconv.ParseFloat(field, 64)
		testkit.Check(t, err)
		numbers = append(numbers, x)
	}
	return numbers
}

// TestTennesseeEastman compares missed-detection rates with those of Russell,
// Chiang and Braatz (2000). With -v it prints what docs/contributing/accuracy.md sums up.
func TestTennesseeEastman(t *testing.T) {
	const p, faults, onset = 52, 21, 160
	training := mat.DenseCopyOf(mat.NewDense(p, 500, tepNumbers(t, "d00.dat", "")).T()).RawMatrix().Data
	normal := tepNumbers(t, "d00_te.dat", "")
	published := tepNumbers(t, "published-missed-detection.csv", "fault,t2,spe")

	var models [2]*pca.Model
	var limits [2]pca.Limits
	for i, method := range []pca.Method{pca.Pooled, pca.LRC} {
		models[i] = modelOfSites(t, training, p, pca.Settings{Method: method, Rank: 11, Standardize: true})
		calibrator, err := pca.NewCalibrator(models[i], 0.01)
		testkit.Check(t, err)
		testkit.Check(t, calibrator.Add(normal))
		limits[i], err = calibrator.Limits()
		testkit.Check(t, err)
		t2, spe := alarmRates(t, models[i], normal)
		t.Logf("%s, uncalibrated false alarms: T2 %.3f, SPE %.3f", method, t2, spe)
	}

	var mean [2][3]float64 // T2 and SPE; published, pooled and lrc
	for fault := 1; fault <= faults; fault++ {
		rows := tepNumbers(t, fmt.Sprintf("d%02d_te.dat", fault), "")[onset*p:]
		missed := [2][3]float64{{published[3*fault-2]}, {published[3*fault-1]}}
		for i, m := range models {
			t2, spe := scoreAll(m, rows)
			missed[0][i+1], missed[1][i+1] = 1-shareAbove(t2, limits[i].T2), 1-shareAbove(spe, limits[i].SPE)
		}
		t.Logf("fault %d: %.3f", fault, missed)
		for statistic, rates := range missed {
			if math.Abs(rates[1]-rates[0]) > 0.035 {
				t.Errorf("fault %d: pooled misses %.3f, published %.3f", fault, rates[1], rates[0])
			}
			for i, rate := range rates {
				mean[statistic][i] += rate / faults
			}
		}
	}
	t.Logf("mean: %.3f", mean)
	for _, rates := range mean {
		if rates[2] > rates[0]+0.015 {
			t.Errorf("lrc misses %.3f on average, published %.3f", rates[2], rates[0])
		}
	}
}
