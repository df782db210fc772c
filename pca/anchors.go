package pca

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

const (
	// weakening is the factor by which a pivot of the mean must fall for the
	// anchors to be reviewed.
	weakening = 2
	// improvement is the factor by which other anchors must raise some pivot,
	// and the product of all, to be adopted. The margin prevents flapping.
	improvement = 4
	// panelSites is the most sites that a review looks at.
	panelSites = 1024
	// It looks at fewer, down to fewestPanelists, if their factors would exceed panelValues.
	panelValues, fewestPanelists = 1 << 22, 8
)

// weakened reports whether a pivot has fallen well below its high mark. It
// raises the marks that the pivots pass.
func weakened(high, pivots []float64) bool {
	for i, pivot := range pivots {
		if pivot*weakening < high[i] {
			return true
		}
		high[i] = max(high[i], pivot)
	}
	return false
}

// positions returns where each wanted value is in the sorted list, or nil if one
// is absent.
func positions(wanted, sorted []int) []int {
	var at []int
	for _, x := range wanted {
		i, found := slices.BinarySearch(sorted, x)
		if !found {
			return nil
		}
		at = append(at, i)
	}
	return at
}

// reviewAnchors returns the current anchors if they are of this rank and nearly
// as good as a fresh choice, and else that choice.
func reviewAnchors(sites []*site, l lens, rank int, current []int) []int {
	fresh, gains := newPanel(sites, l).choose(rank)
	if len(current) != rank {
		return fresh
	}
	floats.Sub(gains, newPanel(sites, l).score(current))
	if margin := math.Log(improvement); floats.Max(gains) > margin && floats.Sum(gains) > margin {
		return fresh
	}
	return current
}

// panel runs one pivoted Cholesky factorisation at many sites in step.
type panel []panelist

type panelist struct {
	share float64
	floor float64 // squared
	// rest is the site's factor, less what the anchors so far explain.
	rest matrix
}

// newPanel takes all sites, or of a large fleet an even sample by weight.
func newPanel(sites []*site, l lens) panel {
	var total, passed float64
	values := 1
	for _, s := range sites {
		total, values = total+s.weight, max(values, s.factor.rows*max(s.factor.cols, s.width))
	}
	seats := float64(min(max(panelValues/values, fewestPanelists), panelSites))
	var members panel
	for _, s := range sites {
		share := s.weight / total
		if len(sites) > int(seats) {
			before := math.Round(passed * seats)
			passed += share
			share = (math.Round(passed*seats) - before) / seats
		}
		if share > 0 {
			f := l.view(s.wideFactor())
			members = append(members, panelist{share, floorFor(f) * floorFor(f), f})
		}
	}
	return members
}

// choose picks, one after another, the column with the best weighted mean log
// pivot. It returns them and those means.
func (p panel) choose(rank int) (anchors []int, scores []float64) {
	for range rank {
		means := p.logPivots()
		for _, a := range anchors {
			means[a] = math.Inf(-1)
		}
		// Ties are the rule for the first anchor, so rounding must not decide.
		top := floats.Max(means)
		best := slices.IndexFunc(means, func(x float64) bool { return x > top-1e-9 })
		anchors, scores = append(anchors, best), append(scores, means[best])
		p.eliminate(best)
	}
	return anchors, scores
}

// score returns the anchors' weighted mean log pivots.
func (p panel) score(anchors []int) (scores []float64) {
	for _, a := range anchors {
		var mean float64
		for _, m := range p {
			column := m.column(a)
			mean += m.share / 2 * math.Log(max(floats.Dot(column, column), m.floor))
		}
		scores = append(scores, mean)
		p.eliminate(a)
	}
	return scores
}

// logPivots returns the mean log pivot that each column would have as the next
// anchor.
func (p panel) logPivots() []float64 {
	means := make([]float64, p[0].rest.cols)
	for _, m := range p {
		for j, square := range m.rest.columnDots(m.rest) {
			means[j] += m.share / 2 * math.Log(max(square, m.floor))
		}
	}
	return means
}

func (m panelist) column(j int) []float64 {
	column := make([]float64, m.rest.rows)
	for i := range column {
		column[i] = m.rest.row(i)[j]
	}
	return column
}

func (p panel) eliminate(anchor int) {
	for _, m := range p {
		column := m.column(anchor)
		square := floats.Dot(column, column)
		if square < m.floor {
			continue
		}
		along := rowMatrix(column).times(m.rest).data
		for i, x := range column {
			floats.AddScaled(m.rest.row(i), -x/square, along)
		}
	}
}
