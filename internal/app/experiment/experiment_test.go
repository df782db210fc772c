package experiment

import (
	"bytes"
	"context"
	"errors"
	"image/png"
	"math"
	"math/rand/v2"
	"sync/atomic"
	"testing"

	"github.com/google/go-cmp/cmp"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

var tiny = intrinsic{sizes: []int{10}, counts: []int{2, 4}}.experiment(3)

// An entry of the second moments of n normal rows has mean Σᵢⱼ and variance
// (Σᵢⱼ² + ΣᵢᵢΣⱼⱼ)/n.
func TestSampleHasTheMomentsOfRealRows(t *testing.T) {
	const p, n, draws = 3, 12, 20000
	d := population{mat.NewDense(p, 2, []float64{1, 0, -1, 2, 0.5, 0.5}), 0.3}
	sigma := mat.NewSymDense(p, []float64{1.3, -1, 0.5, -1, 5.3, 0.5, 0.5, 0.5, 0.8})
	rng := rand.New(rand.NewPCG(1, 0))
	entries := mat.NewDense(p*p, draws, nil)
	for i := range draws {
		rows := mat.NewDense(p+2, p, d.sample(rng, n))
		var moments mat.Dense
		moments.Mul(rows.T(), rows)
		moments.Scale(1.0/(p+2), &moments)
		entries.SetCol(i, moments.RawMatrix().Data)
	}
	for e := range p * p {
		i, j := e/p, e%p
		mean, variance := stat.MeanVariance(entries.RawRowView(e), nil)
		want := (sigma.At(i, j)*sigma.At(i, j) + sigma.At(i, i)*sigma.At(j, j)) / n
		if math.Abs(mean-sigma.At(i, j)) > 4*math.Sqrt(want/draws) || math.Abs(variance/want-1) > 0.06 {
			t.Errorf("entry (%d, %d): mean %g and variance %g, want %g and %g", i, j, mean, variance, sigma.At(i, j), want)
		}
	}
}

func TestTheSeedDecidesTheResult(t *testing.T) {
	var steps atomic.Int64
	figures := func(seed uint64) []Figure {
		f, err := tiny.Run(t.Context(), seed, func() { steps.Add(1) })
		testkit.Check(t, err)
		return f
	}
	first := figures(1)
	if got := int(steps.Load()); got != tiny.Steps() {
		t.Errorf("%d steps, want %d", got, tiny.Steps())
	}
	if diff := cmp.Diff(first, figures(1)); diff != "" {
		t.Error(diff)
	}
	if cmp.Equal(first, figures(2)) {
		t.Error("two seeds gave the same figures")
	}
}

func TestRunStopsWhenCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	if _, err := tiny.Run(ctx, 1, cancel); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestFiguresAreWrittenAsCSVAndPNG(t *testing.T) {
	trials := make([]trial, 2)
	for i, scale := range []float64{1, 3} {
		trials[i].observe("f", "a", 1, 2*scale)
		trials[i].observe("other", "a", 1, 9)
		trials[i].observe("f", "a", 4, scale)
	}
	f := Figure{X: "rows", Curves: curves("f", trials)}
	var out bytes.Buffer
	testkit.Check(t, f.WriteCSV(&out))
	if want := "curve,rows,error,standard_error\na,1,4,2\na,4,2,1\n"; out.String() != want {
		t.Errorf("got %q, want %q", out.String(), want)
	}
	within(t, "slope", f.Curves[0].Slope(), -0.5-1e-12, -0.5+1e-12)
	for _, f.LogLog = range []bool{false, true} {
		out.Reset()
		testkit.Check(t, f.WritePNG(&out))
		_, err := png.Decode(&out)
		testkit.Check(t, err)
	}
}
