package screen

import (
	"math"
	"slices"

	"github.com/eigenfleet/eigenfleet/pca"
)

const (
	// A site is odd if its spread is spreadGap times that of every ordinary site. If
	// it has only one peer, or is narrower than its peers, it takes grossGap.
	spreadGap, grossGap = 3, 10
	// So is one whose mean is meanGap ordinary spreads from the median, and much
	// farther from it than the other sites' set points are.
	meanGap = 5
)

// Norms say what the sites of a fleet have in common. The zero value finds no site odd.
type Norms struct {
	peers   int
	columns []norm
}

// A norm is the bounds on one column of an ordinary site.
type norm struct {
	median, farthest  float64 // the median of the means, and how far from it one may be
	narrowest, widest float64 // the spreads of ordinary sites
}

// Survey finds the norms of sites whose reports have the same columns. It assumes
// that in each column three quarters of them, and all but one of a few, are
// ordinary. It costs O(p n log n).
func Survey(reports []*pca.Report) Norms {
	reports = slices.DeleteFunc(slices.Clone(reports), func(r *pca.Report) bool { return !Surveys(r) })
	n := len(reports)
	if n < 2 {
		return Norms{}
	}
	norms := Norms{peers: n, columns: make([]norm, len(reports[0].Mean))}
	gap := norms.spreadGap()
	var means, spreads []float64
	var scatter []float64 // of the means, in spreads, by column
	for j := range norms.columns {
		c := &norms.columns[j]
		means, spreads = means[:0], spreads[:0]
		for _, r := range reports {
			if r.CellsIn(j) >= firstRows {
				means, spreads = append(means, r.Mean[j]), append(spreads, math.Sqrt(r.Variance[j]))
			}
		}
		// Two sites cannot outvote each other, as the rest of the fleet may in other columns.
		n := len(means)
		if n < min(norms.peers, 3) {
			continue
		}
		suspects := max(1, (n-1)/4)
		// The fewer the sites, the likelier that their set points are close by chance.
		farther := 4 + 400/math.Pow(float64(n-suspects), 3)
		slices.Sort(means)
		slices.Sort(spreads)
		c.median, c.widest, c.narrowest = means[n/2], spreads[n-1-suspects], spreads[suspects]
		for i := suspects - 1; i >= 0; i-- {
			if wider := spreads[n-1-i]; wider <= gap*c.widest {
				c.widest = wider
			}
			if narrower := spreads[i]; narrower >= c.narrowest/grossGap {
				c.narrowest = narrower
			}
		}
		for i, mean := range means {
			means[i] = math.Abs(mean - c.median)
		}
		slices.Sort(means)
		for i := n - 1 - suspects; i < n && (i < n-suspects || means[i] <= c.farthest); i++ {
			c.farthest = max(meanGap*c.widest, farther*means[i])
		}
		if c.widest > 0 {
			scatter = append(scatter, means[n-1]/c.widest)
		}
	}
	// Where sites have set points of their own in most columns, they may in any.
	if slices.Sort(scatter); len(scatter) > 1 {
		for j := range norms.columns {
			c := &norms.columns[j]
			c.farthest = max(c.farthest, meanGap*c.widest*scatter[(len(scatter)-1)/2])
		}
	}
	return norms
}

// Surveys reports whether a report says enough to take part in the norms.
func Surveys(r *pca.Report) bool { return r.Rows >= firstRows && len(r.Variance) > 0 }

// Empty reports whether there were too few sites for any to be odd.
func (n Norms) Empty() bool { return len(n.columns) == 0 }

func (n Norms) spreadGap() float64 {
	if n.Decisive() {
		return spreadGap
	}
	return grossGap
}

// Decisive reports whether there are enough sites to tell which of two that
// disagree is the odd one.
func (n Norms) Decisive() bool { return n.peers > 2 }

// Odd returns the columns in which a site is unlike its peers.
func (n Norms) Odd(r *pca.Report) (columns []int) {
	if len(r.Variance) == 0 {
		return nil
	}
	for j, c := range n.columns {
		spread, offset := math.Sqrt(r.Variance[j]), math.Abs(r.Mean[j]-c.median)
		wide := spread > n.spreadGap()*c.widest
		narrow := r.CellsIn(j) >= firstRows && spread > 0 && spread < c.narrowest/grossGap && offset > spreadGap*c.widest
		if c.widest > 0 && r.CellsIn(j) > 0 && (wide || n.Decisive() && (narrow || offset > c.farthest)) {
			columns = append(columns, j)
		}
	}
	return columns
}
