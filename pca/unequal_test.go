package pca_test

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/pca"
)

// unequalFleet is a simulated fleet whose sites differ in some way.
type unequalFleet struct {
	name  string
	rank  int
	sites func(d dice) []*mat.Dense
}

// recalibrated gives each column of a site its own log-normal gain and normal
// offset.
func (d dice) recalibrated(rows *mat.Dense, gain, offset float64) *mat.Dense {
	gains, offsets := cells(d.normal(1, widthOf(rows), gain)), cells(d.normal(1, widthOf(rows), offset))
	return mapped(rows, func(j int, x float64) float64 { return x*math.Exp(gains[j]) + offsets[j] })
}

// withDead freezes a random share of a site's columns.
func (d dice) withDead(rows *mat.Dense, share float64) *mat.Dense {
	dead := d.Perm(widthOf(rows))
	return mapped(rows, func(j int, x float64) float64 {
		if float64(dead[j]) < share*float64(len(dead)) {
			return 0.1
		}
		return x
	})
}

var unequalFleets = []unequalFleet{
	{"own subspaces", 5, func(d dice) []*mat.Dense {
		return eachSite(12, func(int) *mat.Dense { return d.draw(300, 1, d.loadings(6, 60, 40, 0.7)) })
	}},
	{"shared under own", 3, func(d dice) []*mat.Dense {
		shared := d.loadings(3, 80, 6, 0.7)
		return eachSite(20, func(int) *mat.Dense { return d.draw(300, 0.7, shared, d.loadings(10, 80, 20, 0.9)) })
	}},
	{"buried under own", 2, func(d dice) []*mat.Dense {
		shared := d.loadings(2, 120, 4, 0.7)
		return eachSite(20, func(int) *mat.Dense { return d.draw(400, 0.3, shared, d.loadings(30, 120, 10, 0.97)) })
	}},
	{"own gains", 4, func(d dice) []*mat.Dense {
		shared := d.loadings(8, 50, 30, 0.7)
		return eachSite(15, func(int) *mat.Dense { return d.recalibrated(d.draw(300, 1, shared), 1, 0) })
	}},
	{"own means", 5, func(d dice) []*mat.Dense {
		shared := d.loadings(6, 60, 30, 0.7)
		return eachSite(30, func(int) *mat.Dense { return d.recalibrated(d.draw(150, 1, shared), 0, 2) })
	}},
	{"sizes 1 to 4096", 5, func(d dice) []*mat.Dense {
		shared := d.loadings(5, 50, 20, 0.7)
		return eachSite(13, func(m int) *mat.Dense {
			return d.recalibrated(d.draw(1<<m, 1, shared, d.loadings(4, 50, 20, 0.7)), 0.3, 1)
		})
	}},
	{"dead sensors", 5, func(d dice) []*mat.Dense {
		shared := d.loadings(8, 60, 30, 0.75)
		return eachSite(20, func(int) *mat.Dense { return d.withDead(d.draw(200, 1, shared), 0.35) })
	}},
	{"three regimes", 6, func(d dice) []*mat.Dense {
		regimes := eachSite(3, func(int) *mat.Dense { return d.loadings(12, 70, 25, 0.8) })
		return eachSite(18, func(m int) *mat.Dense { return d.draw(250, 1, regimes[m%3]) })
	}},
	{"tiny sites", 4, func(d dice) []*mat.Dense {
		shared := d.loadings(6, 40, 12, 0.7)
		return eachSite(300, func(m int) *mat.Dense { return d.recalibrated(d.draw(1+m%30, 1, shared), 0.2, 0.3) })
	}},
	{"slow decay", 3, func(d dice) []*mat.Dense {
		shared := d.loadings(100, 100, 3, 0.98)
		return eachSite(20, func(int) *mat.Dense { return d.draw(200, 0.3, shared) })
	}},
	{"weak signal", 3, func(d dice) []*mat.Dense {
		shared := d.loadings(3, 120, 1.5, 0.7)
		return eachSite(40, func(int) *mat.Dense { return d.draw(120, 1, shared) })
	}},
	{"wider than tall", 5, func(d dice) []*mat.Dense {
		shared := d.loadings(10, 200, 60, 0.75)
		return eachSite(12, func(int) *mat.Dense { return d.draw(60, 1, shared, d.loadings(5, 200, 40, 0.7)) })
	}},
	{"own full covariances", 4, func(d dice) []*mat.Dense {
		return eachSite(10, func(int) *mat.Dense { return d.draw(400, 0.1, d.loadings(60, 60, 5, 0.95)) })
	}},
	{"everything", 6, func(d dice) []*mat.Dense {
		shared := d.loadings(8, 80, 20, 0.75)
		return eachSite(25, func(m int) *mat.Dense {
			return d.withDead(d.recalibrated(d.draw(3+m*m, 0.5+d.Float64(), shared, d.loadings(15, 80, 25, 0.85)), 0.7, 1), 0.1)
		})
	}},
}

func compared(t testing.TB, m *pca.Model, pooled *pca.Fleet) pca.Comparison {
	t.Helper()
	c, err := pca.Compare(m, pooled)
	testkit.Check(t, err)
	return c
}

func TestLRCMatchesPooledPCAOnUnequalFleets(t *testing.T) {
	skipIfShort(t)
	for _, fleet := range unequalFleets {
		t.Run(fleet.name, func(t *testing.T) {
			sites := fleet.sites(newDice(1))
			for _, standardize := range []bool{false, true} {
				s := pca.Settings{Rank: fleet.rank, Standardize: standardize}
				pooled := fleetOf(t, sites, pca.Settings{Method: pca.Pooled, Standardize: standardize})
				c := compared(t, fitted(t, sites, s), pooled)
				t.Logf("standardize=%t: captured %.4f, eigenvalues off %.3f", standardize, c.Captured, c.EigenvalueError)
				if c.Captured < 0.995 || c.EigenvalueError > 0.05 {
					t.Error("want 0.995 captured, and eigenvalues within 0.05")
				}
			}
		})
	}
}
