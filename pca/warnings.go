package pca

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/floats"
)

// The thresholds of the warnings.
const (
	smallGap      = 0.01
	poorCondition = 100
	lostVariance  = 0.01
	unresolved    = 64 * epsilon
	// namedColumns is the most columns that one warning names.
	namedColumns = 50
)

// warnings lists what an operator should know of m, whose components capture the
// given variance in the working scale.
func (f *Fleet) warnings(m *Model, v *snapshot, e estimate, captured float64) []string {
	list := []string{}
	warn := func(format string, args ...any) { list = append(list, fmt.Sprintf(format, args...)) }
	k := len(m.Eigenvalues)

	var constant, empty []string
	for _, j := range v.constant {
		if m.Cells[j] == 0 {
			empty = append(empty, f.columns[j])
		} else {
			constant = append(constant, f.columns[j])
		}
	}
	if len(constant) > 0 {
		warn("constant columns have loading 0: %s", quoteSome(constant))
	}
	if len(empty) > 0 {
		warn("no site has a value for %s, so the model says nothing of that: check the name, or drop the column", quoteSome(empty))
	}
	list = append(list, f.gapWarnings(v)...)
	if spanned := slices.Index(m.Eigenvalues, 0); spanned >= 0 {
		warn("only %d of the %d components have any variance: lower the rank, or look for duplicated columns", spanned, k)
	} else if m.Eigenvalues[k-1] < unresolved*m.Eigenvalues[0] {
		warn("the last components are lost in the rounding error of the first: standardise, or exclude the column with the largest units")
	} else if m.Health.Eigengap < smallGap {
		warn("the eigengap at rank %d is only %.2g%%, so the last component is ill-determined: try another rank", k, 100*m.Health.Eigengap)
	}
	if e.floored > 0 {
		warn("%d of the %d sites have a dead anchor or fewer than %d directions, and their floored pivots bias the model: use method %s", e.floored, m.Sites, k, LRC)
	}
	// Under LRC the Karcher mean only starts a search, which does not depend on it.
	if m.Method == LRCPaper && m.Health.AnchorCondition > poorCondition {
		warn("the anchors are ill-conditioned (%.3g), so the components are unreliable: use method %s", m.Health.AnchorCondition, LRC)
	}
	if last := m.Eigenvalues[k-1]; last > 0 && m.Health.SketchError > last {
		warn("the sites' sketches may have lost a direction stronger than the last component, which stands out too little among %d columns: lower the rank, or keep fewer columns", len(m.Columns))
	}
	if possible := floats.Sum(e.best.values[:k]); m.Method != Euclidean && m.Method != Pooled && captured < possible/(1+lostVariance) {
		warn("the components capture %.1f%% of the variance that they could: method %s or %s would capture more", 100*captured/possible, Euclidean, LRC)
	}
	return list
}

func quoteSome(names []string) string {
	var quoted []string
	for _, name := range names[:min(len(names), namedColumns)] {
		quoted = append(quoted, strconv.Quote(name))
	}
	text := strings.Join(quoted, ", ")
	if more := len(names) - len(quoted); more > 0 {
		text += fmt.Sprintf(" and %d more", more)
	}
	return text
}
