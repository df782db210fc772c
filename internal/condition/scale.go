package condition

import (
	"math"

	"gonum.org/v1/gonum/stat"

	"github.com/eigenfleet/eigenfleet/internal/monitor/wear"
	"github.com/eigenfleet/eigenfleet/internal/numeric/order"
	"github.com/eigenfleet/eigenfleet/internal/peers"
)

const (
	// The group's noise counts for as much as borrowedRows of a site's own.
	borrowedRows = 256
	// mostBorrowed is the factor by which a site's scale may differ from its own noise. So a small
	// machine among large ones keeps a small scale.
	mostBorrowed = 3
)

// A groupScale holds what is typical of each column in a group, by the column's name.
type groupScale map[string]*typical

// A typical is what a group's sites have in common in one column.
type typical struct {
	// noise is 0 if the column varies at no site. The sites' noise covariances are taken to be diagonal,
	// and this is an entry of their Karcher mean: in the log-Cholesky geometry, a geometric mean.
	noise float64
	// scatter is the standard deviation of the sites' gaps to their peers, apart from those that stand
	// out. It is infinite if too few have one.
	scatter float64

	logNoises, gaps []float64 // of each site, until the group is complete
}

// add takes in a site whose history a judge has placed.
func (g groupScale) add(j *judge, columns []string) {
	for k, name := range columns {
		if g[name] == nil {
			g[name] = new(typical)
		}
		t, c := g[name], &j.Columns[k]
		if noise := noiseOf(c, j.binRows); noise > 0 {
			t.logNoises = append(t.logNoises, math.Log(noise))
		}
		j.gaps = j.Gaps(j.gaps[:0], c)
		if gap := j.inWindow(j.gaps); !math.IsNaN(gap) {
			t.gaps = append(t.gaps, math.Abs(gap))
		}
	}
}

// complete follows the last site.
func (g groupScale) complete() {
	const ofMedian = 1.48 // for a normal distribution
	for _, t := range g {
		done := typical{scatter: math.Inf(1)}
		if len(t.logNoises) > 0 {
			done.noise = math.Exp(stat.Mean(t.logNoises, nil))
		}
		if len(t.gaps) >= peers.LeastSites {
			// The median of a few is often too low by chance.
			done.scatter = ofMedian * order.Median(t.gaps) * (1 + 3/float64(len(t.gaps)))
		}
		*t = done
	}
}

// noiseOf joins a column's noise from row to row with the slower kind that only its bins show, given
// their usual number of rows.
func noiseOf(c *wear.Column, rows float64) float64 {
	fast := c.RowNoise * c.RowNoise
	return math.Sqrt(fast + max(c.BinNoise*c.BinNoise-fast/rows, 0))
}

// borrow returns the scale of a site with some rows. It lies on the geodesic from the group's noise
// to the site's own.
func borrow(own, group float64, rows int64) float64 {
	if own == 0 {
		return group
	}
	scale := own * math.Pow(group/own, borrowedRows/(borrowedRows+float64(rows)))
	return min(max(scale, own/mostBorrowed), own*mostBorrowed)
}
