package pca_test

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/eigenfleet/eigenfleet/pca"
)

// textbookResidual returns the residual of pooled PCA of rank k.
func textbookResidual(t *testing.T, sites []*mat.Dense, s pca.Settings) pca.Residual {
	t.Helper()
	values, vectors := textbookPairs(t, textbookCovariance(gathered(sites), s))
	r := pca.Residual{Variance: floats.Sum(values[s.Rank:]), Columns: make([]float64, len(values))}
	for i := s.Rank; i < len(values); i++ {
		share := values[i] / r.Variance
		r.Theta2 += share * share
		r.Theta3 += share * share * share
		for j, x := range vectors[i] {
			r.Columns[j] += values[i] * x * x
		}
	}
	return r
}

func TestPooledResidualIsExact(t *testing.T) {
	sites, s := unevenSites(1, 60, 8), pca.Settings{Method: pca.Pooled, Rank: 3, Standardize: true}
	got, want := fitted(t, sites, s).Residual, textbookResidual(t, sites, s)
	wantClose(t, "columns", got.Columns, want.Columns, 1e-8)
	wantClose(t, "ratios", []float64{got.Variance / want.Variance, got.Theta2 / want.Theta2, got.Theta3 / want.Theta3}, []float64{1, 1, 1}, 1e-8)
}

func TestResidualOfAWideFleetIsEstimatedClosely(t *testing.T) {
	sites, s := unevenSites(1, 200, 30), pca.Settings{Method: pca.Pooled, Rank: 3}
	got, want := fitted(t, sites, s).Residual, textbookResidual(t, sites, s)
	wantClose(t, "ratios", []float64{got.Theta2 / want.Theta2, got.Theta3 / want.Theta3}, []float64{1, 1}, 0.03)
}

// An error of 20% in θ2 moves a 1% false-alarm rate to about 0.5% or 2%.
func TestResidualSpectrumFromTruncatedReports(t *testing.T) {
	skipIfShort(t)
	for _, c := range []struct {
		name         string
		sites, n, p  int
		ratio, noise float64
	}{
		{"flat", 5, 1000, 100, 0.01, 1},
		{"gentle", 5, 1000, 100, 0.99, 0},
		{"steep", 5, 1000, 100, 0.9, 0},
		{"wide", 4, 1000, 200, 0.99, 0},
		{"middling sites", 30, 200, 100, 0.98, 0},
		{"small flat sites", 100, 40, 100, 0.01, 1},
		{"small gentle sites", 100, 40, 100, 0.99, 0},
		{"small steep sites", 100, 40, 100, 0.95, 0},
	} {
		d := newDice(2)
		signal, rest := d.loadings(3, c.p, 100, 0.6), d.loadings(c.p, c.p, 1, c.ratio)
		sites := eachSite(c.sites, func(int) *mat.Dense { return d.draw(c.n, c.noise, signal, rest) })
		s := pca.Settings{Rank: 3}
		want := textbookResidual(t, sites, s)
		for _, s.Method = range []pca.Method{pca.LRC, pca.LRCPaper} {
			got := fitted(t, sites, s).Residual
			one, two, three := got.Variance/want.Variance, got.Theta2/want.Theta2, got.Theta3/want.Theta3
			t.Logf("%s, %s: θ1, θ2, θ3 are %.3f, %.3f, %.3f of pooled PCA's", c.name, s.Method, one, two, three)
			if math.Abs(one-1) > 0.01 || math.Abs(two-1) > 0.15 {
				t.Error("want θ1 within 1% and θ2 within 15%")
			}
		}
	}
}
