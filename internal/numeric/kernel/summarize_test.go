package kernel

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
)

func summarize(rows []float64, p int) (mean, lo, hi []float64, finite bool) {
	mean, lo, hi = make([]float64, p), make([]float64, p), make([]float64, p)
	return mean, lo, hi, Summarize(rows, p, mean, lo, hi)
}

func TestSummarizeMatchesPlainLoops(t *testing.T) {
	onEachPath(t, func(t *testing.T, rng *rand.Rand) {
		for _, p := range edges {
			for _, n := range []int{1, 2, extentRows - 1, extentRows, extentRows + 1, 50} {
				rows := normals(rng, n*p)
				mean, lo, hi, finite := summarize(rows, p)
				for j, column := range slices.Collect(slices.Chunk(transpose(rows, n, p), n)) {
					wrongMean := math.Abs(mean[j]-floats.Sum(column)/float64(n)) > 1e-14
					if !finite || wrongMean || lo[j] != slices.Min(column) || hi[j] != slices.Max(column) {
						t.Fatalf("column %d is wrong for %d rows of %d", j, n, p)
					}
				}
			}
		}
	})
}

func TestSummarizeFindsEveryCellThatIsNotFinite(t *testing.T) {
	onEachPath(t, func(t *testing.T, rng *rand.Rand) {
		const p = 11
		for _, n := range []int{1, 10} {
			for cell := range n * p {
				for _, bad := range []float64{math.NaN(), math.Inf(1), math.Inf(-1)} {
					rows := normals(rng, n*p)
					rows[cell] = bad
					if _, _, _, finite := summarize(rows, p); finite {
						t.Fatalf("missed %v in cell %d of %d rows", bad, cell, n)
					}
				}
			}
		}
	})
}

func TestSummarizeAtExtremes(t *testing.T) {
	onEachPath(t, func(t *testing.T, _ *rand.Rand) {
		const huge = math.MaxFloat64
		rows := slices.Repeat([]float64{0.1, 1e15, huge, 1, 0.1, 1e15 + 1, -huge, 3}, 512)
		mean, _, _, finite := summarize(rows, 4)
		if want := []float64{0.1, 1e15 + 0.5, 0, 2}; !finite || !slices.Equal(mean, want) {
			t.Errorf("mean %v, finite %v; want %v", mean, finite, want)
		}
	})
}
