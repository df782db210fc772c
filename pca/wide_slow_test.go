//go:build slow

package pca_test

import (
	"fmt"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/eigenfleet/eigenfleet/pca"
)

func TestWideStreamsWithSlowSpectra(t *testing.T) {
	for _, c := range []struct {
		sites, rank int
		decay       float64
	}{{1, 10, 1}, {1, 5, 0.7}, {3, 10, 1}, {3, 5, 0.7}} {
		t.Run(fmt.Sprint(c), func(t *testing.T) {
			d := newDice(uint64(c.rank))
			wantSketched(t, eachSite(c.sites, func(int) *mat.Dense { return d.slowStream(3000/c.sites, 10_000, c.decay) }), pca.Settings{Rank: c.rank})
		})
	}
}

func TestAScatterThatGrowsTooWideBecomesASketch(t *testing.T) {
	d, s := newDice(1), pca.Settings{Rank: 3, Standardize: true}
	rows, index := d.alike(1, 1100, 4096, 3)[0], append(d.Perm(4096), -1)
	m := d.observed(t, rows, s)
	want := reportFrom(t, m, s).Reorder(index)
	m.Reorder(index)
	got := reportFrom(t, m, s)
	wantClose(t, "eigenvalues", got.Eigenvalues[:3], want.Eigenvalues[:3], 1e-9)
	wantSameSpan(t, got.Eigenvectors[:3], want.Eigenvectors[:3], 1e-7)
	if got.SketchError == 0 || m.Bytes() > 8*270*4097 {
		t.Errorf("it holds %d bytes, with an error of %v", m.Bytes(), got.SketchError)
	}
}
