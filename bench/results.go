package main

import (
	"fmt"
	"io"
	"math"
	"runtime"
	"slices"
	"strconv"
	"time"

	"gonum.org/v1/gonum/stat"
)

// cores is the thread count of both sides, unless a benchmark says one thread.
var cores = runtime.GOMAXPROCS(0)

// A target bounds the ratio of our figure to the peer's. The zero value sets no bound.
type target struct {
	ratio float64
	upper bool
}

func atLeast(ratio float64) target { return target{ratio, false} }
func atMost(ratio float64) target  { return target{ratio, true} }

func (t target) verdict(ratio float64) string {
	if t.ratio == 0 {
		return "none"
	}
	sign, met := "≥", ratio >= t.ratio
	if t.upper {
		sign, met = "≤", ratio <= t.ratio
	}
	if met {
		return fmt.Sprintf("%s %g, met", sign, t.ratio)
	}
	return fmt.Sprintf("%s %g, **missed**", sign, t.ratio)
}

// results are the rows of two Markdown tables.
type results struct {
	comparisons, costs []string
}

func (r *results) compare(work, unit string, ours float64, peer string, theirs float64, t target) {
	ratio := ours / theirs
	r.comparisons = append(r.comparisons,
		fmt.Sprintf("| %s | %s %s | %s | %s %s | %.2f | %s |", work, figure(ours), unit, peer, figure(theirs), unit, ratio, t.verdict(ratio)))
}

// cost records a figure that has no peer.
func (r *results) cost(work, unit string, value float64) {
	r.costs = append(r.costs, fmt.Sprintf("| %s | %s %s |", work, figure(value), unit))
}

func (r *results) print(out io.Writer) {
	table := func(head string, rows []string) {
		if len(rows) > 0 {
			fmt.Fprintf(out, "\n%s\n", head)
		}
		for _, row := range rows {
			fmt.Fprintln(out, row)
		}
	}
	table("| Work | eigenfleet | Compared with | Its figure | Ratio | Target |\n|---|--:|---|--:|--:|---|", r.comparisons)
	table("| Cost | Measured |\n|---|--:|", r.costs)
}

// figure rounds x to three significant digits.
func figure(x float64) string {
	if !(x > 0 && x < math.MaxInt32) {
		return fmt.Sprint(x)
	}
	last := int(math.Floor(math.Log10(x))) - 2
	if last < 0 {
		return strconv.FormatFloat(x, 'f', -last, 64)
	}
	return count(int(math.Round(x/math.Pow10(last)) * math.Pow10(last)))
}

// count groups the digits of n in threes.
func count(n int) string {
	if n < 1000 {
		return strconv.Itoa(n)
	}
	return fmt.Sprintf("%s,%03d", count(n/1000), n%1000)
}

// A trial does one round of work and returns its cost, usually in seconds.
type trial func() (float64, error)

// timed makes a trial of the time that work takes.
func timed(work func() error) trial {
	return func() (float64, error) {
		began := time.Now()
		err := work()
		return time.Since(began).Seconds(), err
	}
}

// alternate runs the trials in turn, so that all meet the same conditions, and
// returns the median of each. A first round warms up and does not count.
func alternate(rounds int, trials ...trial) ([]float64, error) {
	samples := make([][]float64, len(trials))
	for range 1 + rounds {
		for i, run := range trials {
			cost, err := run()
			if err != nil {
				return nil, err
			}
			samples[i] = append(samples[i], cost)
		}
	}
	medians := make([]float64, len(trials))
	for i, costs := range samples {
		medians[i] = quantile(0.5, costs[1:])
	}
	return medians, nil
}

func quantile(q float64, samples []float64) float64 {
	return stat.Quantile(q, stat.Empirical, slices.Sorted(slices.Values(samples)), nil)
}
