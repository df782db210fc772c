package manifold

import (
	"slices"

	"gonum.org/v1/gonum/mat"
)

// FindIndex chooses anchors for the matrix TTᵀ, where t is p×K. This is the
// paper's Algorithm 2, find_index, in which t holds the eigenvectors scaled by
// their eigenvalues, largest first.
//
// Step j adds the row that maximises the least singular value of the j×j block
// formed by the chosen rows and t's first j columns. A tie goes to the lower
// index. The cost is O(pK⁴).
//
// The error is an [*OffManifoldError] if t's columns are dependent.
func FindIndex(t mat.Matrix) ([]int, error) {
	p, k := t.Dims()
	if err := checkRank(p, k); err != nil {
		return nil, err
	}
	largest, err := largestEntry(t)
	if err != nil {
		return nil, err
	}
	rows := mat.DenseCopyOf(t)
	anchors := make([]int, 0, k)
	for range k {
		next, score, err := nextAnchor(rows, anchors)
		if err != nil {
			return nil, err
		}
		if score <= factorTolerance*largest {
			return nil, &OffManifoldError{Defect: RankTooLow, Rank: k, Anchor: -1}
		}
		anchors = append(anchors, next)
	}
	return anchors, nil
}

// nextAnchor returns the row that best extends chosen, and the least singular
// value of the extended block.
func nextAnchor(t *mat.Dense, chosen []int) (best int, score float64, err error) {
	p, _ := t.Dims()
	size := len(chosen) + 1
	block := mat.NewDense(size, size, nil)
	for j, a := range chosen {
		block.SetRow(j, t.RawRowView(a)[:size])
	}
	var svd mat.SVD
	values := make([]float64, size)
	for i := range p {
		if slices.Contains(chosen, i) {
			continue
		}
		block.SetRow(size-1, t.RawRowView(i)[:size])
		if !svd.Factorize(block, mat.SVDNone) {
			return 0, 0, errSVD
		}
		if least := svd.Values(values)[size-1]; least > score {
			best, score = i, least
		}
	}
	return best, score, nil
}
