package pca_test

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/pca"
)

func TestNarrowSitesGiveTheModelThatWideOnesWould(t *testing.T) {
	skipIfShort(t)
	const p = 4100
	only := func(rows *mat.Dense, from, to int) *mat.Dense {
		return mapped(rows, func(j int, x float64) float64 {
			if j < from || j >= to {
				return math.NaN()
			}
			return x + float64(from)/100
		})
	}
	// The sums take another form as more columns vary: by pairs, as a matrix, and by sites.
	for _, c := range []struct {
		varying int
		methods []pca.Method
	}{{90, []pca.Method{pca.LRC}}, {1100, []pca.Method{pca.Euclidean}}, {p, pca.Methods()}} {
		for _, method := range c.methods {
			d, s := newDice(3), pca.Settings{Method: method, Rank: 2}
			sites := d.alike(4, 30, p, 2)
			sites = []*mat.Dense{only(sites[0], 0, c.varying), only(sites[1], 10, 70), only(sites[2], 40, 90), only(d.normal(1, p, 1), 5, 6), only(sites[3], 0, 80)}
			narrow, wide := emptyFleet(t, p, s), emptyFleet(t, p, s)
			for m, rows := range sites {
				report := reportFrom(t, d.observed(t, rows, s), s)
				testkit.Check(t, narrow.Put(siteName(m), report))
				testkit.Check(t, wide.Put(siteName(m), report))
			}
			if count := pca.Widen(wide); count < 4 {
				t.Fatalf("only %d sites are narrow", count)
			}
			for range 2 {
				wantSameModel(t, modelFrom(t, narrow), modelFrom(t, wide), 1e-6)
				narrow.Remove(siteName(3))
				wide.Remove(siteName(3))
			}
		}
	}
}
