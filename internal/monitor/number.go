package monitor

import (
	"cmp"
	"math"
	"slices"
	"strconv"

	"github.com/eigenfleet/eigenfleet/codec"
)

// IsFinite reports whether a number is neither missing nor infinite.
func IsFinite(x float64) bool { return math.Abs(x) <= math.MaxFloat64 }

// Rounded keeps some digits, which saves room and lets processors that round differently agree.
func Rounded(x float64, digits int) float64 {
	short, _ := strconv.ParseFloat(strconv.FormatFloat(x, 'g', digits, 64), 64) // it reads all that it writes
	return short
}

// Run is the mean statistics of some rows, and the offset of the first.
type Run struct {
	First int64   `json:"first"`
	Rows  int64   `json:"rows"`
	T2    float64 `json:"t2"`
	SPE   float64 `json:"spe"`
}

// Add extends the run by the row at offset.
func (run *Run) Add(offset int64, t2, spe float64) {
	run.Rows++
	if run.Rows == 1 {
		run.First = offset
	}
	run.T2 += (t2 - run.T2) / float64(run.Rows)
	run.SPE += (spe - run.SPE) / float64(run.Rows)
}

// Named is the most columns that an alert names.
const Named = 5

// Blamed returns the columns that an alert names, given how much each is to blame.
func Blamed(columns []string, blame []float64) []codec.Contribution {
	all, total := make([]codec.Contribution, len(blame)), 0.0
	for _, b := range blame {
		total += b
	}
	for j, b := range blame {
		all[j] = codec.Contribution{Column: columns[j], Share: b / max(total, 1e-300)}
	}
	slices.SortStableFunc(all, func(a, b codec.Contribution) int { return cmp.Compare(b.Share, a.Share) })
	return Leading(all, 1)
}

// Leading returns the columns that an alert names, of some that are ranked by
// blame, with their shares of total rounded down to a thousandth.
func Leading(ranked []codec.Contribution, total float64) []codec.Contribution {
	leading := []codec.Contribution{}
	for _, c := range ranked[:min(len(ranked), Named)] {
		c.Share = math.Floor(1000*c.Share/total) / 1000
		if c.Share > 0 || len(leading) == 0 {
			leading = append(leading, c)
		}
	}
	return leading
}

// Beside rounds an expected value to five digits, or as many as keep three of its distance
// from what was observed.
func Beside(expected, observed float64) float64 {
	digits := 5
	if ratio := math.Abs(expected / (observed - expected)); ratio > 100 {
		digits = 3 + int(math.Ceil(math.Log10(min(ratio, 1e13))))
	}
	return Rounded(expected, digits)
}
