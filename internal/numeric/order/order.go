// Package order finds order statistics of numbers that are not NaN, in linear time.
package order

// Median reorders some numbers, of which there is at least one.
func Median(x []float64) float64 {
	half := len(x) / 2
	upper := Select(x, half)
	if len(x)%2 == 1 {
		return upper
	}
	lower := x[0]
	for _, v := range x[1:half] {
		if v > lower {
			lower = v
		}
	}
	return lower/2 + upper/2
}

// Select puts the number of rank k in its place, with none larger before it, and returns it.
func Select(x []float64, k int) float64 {
	for low, high := 0, len(x)-1; low < high; {
		pivot, i, j := x[k], low, high
		for i <= j {
			for x[i] < pivot {
				i++
			}
			for x[j] > pivot {
				j--
			}
			if i <= j {
				x[i], x[j] = x[j], x[i]
				i, j = i+1, j-1
			}
		}
		if j < k {
			low = i
		}
		if k < i {
			high = j
		}
	}
	return x[k]
}
