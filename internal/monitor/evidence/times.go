package evidence

import (
	"cmp"
	"slices"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
)

const (
	mostKnots = 128
	// stepRows is how many of the latest rows the step is taken from.
	stepRows = 9
)

// times gives the time of any earlier row. It keeps the knots at which the step changes, so
// it is exact for evenly spaced rows however far back, and for at least the latest
// mostKnots/2 of any. Beyond those it interpolates between ever fewer knots.
type times struct{ knots []knot }

type knot struct{ row, time int64 }

// slope returns the nanoseconds for each row from k to next, and false if that is not whole.
func (k knot) slope(next knot) (int64, bool) {
	rows, elapsed := next.row-k.row, next.time-k.time
	if (k.time == codec.NoTime) != (next.time == codec.NoTime) || (elapsed < 0) != (next.time < k.time) {
		return 0, false
	}
	return elapsed / rows, elapsed%rows == 0
}

func (t *times) add(row, nanoseconds int64) {
	next, n := knot{row, nanoseconds}, len(t.knots)
	if n > 0 && row <= t.knots[n-1].row {
		t.knots, n = nil, 0
	}
	if n >= 2 {
		before, even := t.knots[n-2].slope(t.knots[n-1])
		if now, alsoEven := t.knots[n-1].slope(next); even && alsoEven && now == before {
			t.knots[n-1] = next
			return
		}
	}
	if n == mostKnots {
		for i := range n / 4 {
			t.knots[i] = t.knots[2*i]
		}
		t.knots = slices.Delete(t.knots, n/4, n/2)
	}
	t.knots = append(t.knots, next)
}

// of returns the zero time for a row that has none, or has not been seen.
func (t *times) of(row int64) time.Time {
	i, found := slices.BinarySearchFunc(t.knots, row, func(k knot, row int64) int { return cmp.Compare(k.row, row) })
	if i == len(t.knots) || t.knots[i].time == codec.NoTime || !found && (i == 0 || t.knots[i-1].time == codec.NoTime) {
		return time.Time{}
	}
	k := t.knots[i]
	if !found {
		step, _ := t.knots[i-1].slope(k)
		k.time -= (k.row - row) * step
	}
	return time.Unix(0, k.time).UTC()
}

// step returns the median of the seconds between the latest rows, or 0.
func (t *times) step() float64 {
	if len(t.knots) == 0 {
		return 0
	}
	var steps []float64
	for i, last := int64(0), t.knots[len(t.knots)-1].row; i < stepRows; i++ {
		if from, to := t.of(last-i-1), t.of(last-i); !from.IsZero() && to.After(from) {
			steps = append(steps, to.Sub(from).Seconds())
		}
	}
	return monitor.Rounded(median(steps), 4)
}
