package order

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestTheMedianIsThatOfSorting(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 1000 {
		x := make([]float64, 1+random.IntN(30))
		for i := range x {
			x[i] = math.Round(3 * random.NormFloat64())
		}
		sorted := slices.Sorted(slices.Values(x))
		if got, want := Median(x), (sorted[len(x)/2]+sorted[(len(x)-1)/2])/2; got != want {
			t.Fatalf("%v has the median %g, want %g", sorted, got, want)
		}
	}
}
