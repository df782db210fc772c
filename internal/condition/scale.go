package condition

import (
	"math"

	"github.com/eigenfleet/eigenfleet/internal/monitor/wear"
)

const (
	// The group's noise counts for as much as borrowedRows of a site's own.
	borrowedRows = 256
	// mostBorrowed is the factor by which a site's scale may differ from its own noise. So a small
	// machine among large ones keeps a small scale.
	mostBorrowed = 3
)

// groupScales holds the typical noise of each group, by its name.
type groupScales map[string]groupScale

// A groupScale is the Karcher mean of the sites' noise covariances, of which only the diagonals are
// known. In the log-Cholesky geometry that is the geometric mean of each column's standard deviation.
type groupScale map[string]logMean

type logMean struct{ sum, sites float64 }

func (g groupScales) add(s *Site, h *wear.History) {
	if g[s.Group] == nil {
		g[s.Group] = groupScale{}
	}
	group, rows := g[s.Group], usualRows(h.Spans[h.Former:])
	for j, name := range s.Columns {
		if noise := noiseOf(&h.Columns[j], rows); noise > 0 {
			mean := group[name]
			group[name] = logMean{mean.sum + math.Log(noise), mean.sites + 1}
		}
	}
}

// of returns a column's typical noise, or 0 if it varies at no site.
func (g groupScale) of(column string) float64 {
	if mean := g[column]; mean.sites > 0 {
		return math.Exp(mean.sum / mean.sites)
	}
	return 0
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
