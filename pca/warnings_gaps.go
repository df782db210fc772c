package pca

import (
	"fmt"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
)

const (
	namedPairs = 3
	// mostPatterns bounds the sets of sites that are compared with one another.
	mostPatterns = 512
	// notableGaps is the share of the variance in missing cells that weakens a wide model.
	notableGaps = 0.03
)

// pairList names the first of some pairs of columns, and counts them all.
type pairList struct {
	named []string
	count int
}

func (l *pairList) add(first, second string, count int) {
	if l.count += count; len(l.named) < namedPairs {
		l.named = append(l.named, fmt.Sprintf("%q with %q", first, second))
	}
}

func (l *pairList) String() string {
	text := strings.Join(l.named, ", ")
	if more := l.count - len(l.named); more > 0 {
		text += fmt.Sprintf(" and %d more pairs", more)
	}
	return text
}

// gapWarnings says what missing cells have done to the model.
func (f *Fleet) gapWarnings(v *snapshot) (list []string) {
	var apart, thin pairList
	names := pick(f.columns, v.columns)
	switch {
	case v.overlap != nil:
		for c := range names {
			for d := c + 1; d < len(names); d++ {
				if weight := v.together(c, d); weight == 0 {
					apart.add(names[c], names[d], 1)
				} else if trust(weight, v.weight) < 1 {
					thin.add(names[c], names[d], 1)
				}
			}
		}
	case v.gapped:
		apart = f.atNoCommonSite(v.columns)
		if share := 1 - floats.Dot(v.cells, v.diagonal)/v.weight/floats.Sum(v.diagonal); share > notableGaps {
			list = append(list, fmt.Sprintf("gaps weaken correlations beyond %d columns, so the eigenvalues are too small by about %.0f%%: drop the columns that have few cells",
				pairColumns, 100*share))
		}
	}
	if apart.count > 0 {
		list = append(list, fmt.Sprintf("some columns were never seen together, and are taken to be unrelated: %s; if they report apart, join them with --every", &apart))
	}
	if thin.count > 0 {
		list = append(list, fmt.Sprintf("some columns were seen together in too few rows, and count as less related until more come: %s", &thin))
	}
	return list
}

// atNoCommonSite lists the pairs of columns that no one site has.
func (f *Fleet) atNoCommonSite(columns []int) (apart pairList) {
	type group struct {
		sites        string // a bit for each
		first, count int
	}
	var groups []*group
	sites, known := f.sorted(), map[string]*group{}
	for _, j := range columns {
		pattern := make([]byte, len(sites)/8+1)
		for i, s := range sites {
			if s.coverage(j) > 0 {
				pattern[i/8] |= 1 << (i % 8)
			}
		}
		if g := known[string(pattern)]; g != nil {
			g.count++
		} else if len(groups) < mostPatterns {
			groups = append(groups, &group{string(pattern), j, 1})
			known[string(pattern)] = groups[len(groups)-1]
		}
	}
	places := indices(len(sites)/8 + 1)
	for i, a := range groups {
		for _, b := range groups[i+1:] {
			if !slices.ContainsFunc(places, func(at int) bool { return a.sites[at]&b.sites[at] != 0 }) {
				apart.add(f.columns[a.first], f.columns[b.first], a.count*b.count)
			}
		}
	}
	return apart
}
