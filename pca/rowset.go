package pca

import "math/bits"

// A rowSet is some of a batch's rows.
type rowSet [copyRows / 64]uint64

func (set rowSet) rows() []int {
	var count int
	for _, word := range set {
		count += bits.OnesCount64(word)
	}
	list := make([]int, 0, count)
	for w, word := range set {
		for ; word != 0; word &= word - 1 {
			list = append(list, 64*w+bits.TrailingZeros64(word))
		}
	}
	return list
}

// byteWeights holds the weight of the rows that each byte of a set can stand for. It is nil
// if all rows weigh 1.
type byteWeights [][256]float64

func newByteWeights(roots []float64) byteWeights {
	if roots[0] == 1 {
		return nil
	}
	weights := make(byteWeights, (len(roots)+7)/8)
	for b := range weights {
		for subset := 1; subset < 256; subset++ {
			if i := 8*b + bits.TrailingZeros(uint(subset)); i < len(roots) {
				weights[b][subset] = weights[b][subset&(subset-1)] + roots[i]*roots[i]
			}
		}
	}
	return weights
}

// addWeights adds to each total the weight of the set's rows that are not among its gaps.
func (set rowSet) addWeights(totals []float64, gaps []rowSet, weights byteWeights) {
	totals = totals[:len(gaps)]
	if weights == nil {
		a, b, c, d := set[0], set[1], set[2], set[3]
		for j := range gaps {
			g := &gaps[j]
			totals[j] += float64(bits.OnesCount64(a&^g[0]) + bits.OnesCount64(b&^g[1]) + bits.OnesCount64(c&^g[2]) + bits.OnesCount64(d&^g[3]))
		}
		return
	}
	for j := range gaps {
		var total float64
		for w, word := range set {
			for b, rest := 8*w, word&^gaps[j][w]; rest != 0; b, rest = b+1, rest>>8 {
				total += weights[b][uint8(rest)]
			}
		}
		totals[j] += total
	}
}
