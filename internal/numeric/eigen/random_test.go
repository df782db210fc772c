package eigen

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/eigenfleet/eigenfleet/internal/numeric/kernel"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

// awkwardScatter returns the scatter of rows that may be too few, sparse, on
// wildly different scales, or made of dead and copied columns.
func awkwardScatter(rng *rand.Rand, p int) []float64 {
	n := 1 + rng.IntN(3*p)
	rows, scale := normals(rng, n*p), normals(rng, p)
	decades, kind := float64(rng.IntN(3)*rng.IntN(12)), rng.IntN(4)
	for j := range scale {
		scale[j] = math.Pow(10, decades*scale[j]/3)
		if rng.IntN(10) == 0 {
			scale[j] = 0
		}
	}
	for i, row := range slices.Collect(slices.Chunk(rows, p)) {
		switch kind {
		case 0:
			copy(row[p/2:], row)
		case 1:
			clear(row)
			row[i%p] = 1
		case 2:
			floats.AddConst(1e3*row[0], row)
		}
	}
	a := make([]float64, p*p)
	kernel.Scatter(a, p, rows, nil, scale)
	for i := range p {
		for j := range i {
			a[i*p+j] = a[j*p+i]
		}
	}
	return a
}

func TestAgreesWithDenseOnAwkwardData(t *testing.T) {
	trials := 300
	if testing.Short() {
		trials = 30
	}
	rng := rand.New(rand.NewPCG(15, 16))
	for range trials {
		p := 1 + rng.IntN(90)
		a := awkwardScatter(rng, p)
		pairs, err := dense(a, p, p, 1)
		testkit.Check(t, err)
		var spectrum []float64
		for _, pair := range pairs {
			spectrum = append(spectrum, pair.value)
		}
		check(t, a, spectrum, 1+rng.IntN(min(p, 40)), nil)
	}
}
