package join

import (
	"cmp"
	"math"
	"slices"

	"github.com/eigenfleet/eigenfleet/internal/pack"
	"github.com/eigenfleet/eigenfleet/internal/row"
)

const (
	mostSpans = 256
	// A sample begins with sampleRows rows, and keeps sampleHashes however many it comes to stand for.
	mostSamples, sampleRows, sampleHashes = 24, 8, 48
	// mostBoots is how many starts of a site's clock the samples reach back.
	mostBoots = 4
	// nearSteps is how many of a site's usual steps two times may be apart and still be near.
	nearSteps = 16
)

// A history tells, in bounded space, whether a site has had some readings before. It knows the
// spans of time in which the site has had rows, and samples of their readings. Its times are the
// starts of intervals.
type history struct {
	spans   []span   // in order of time
	samples []sample // in order of arrival
	last    int64    // of the latest row
	step    float64  // the usual nanoseconds between two rows, or 0
}

type span struct{ first, last int64 }

func (s span) holds(at int64) bool { return s.first <= at && at <= s.last }

// A sample is a bottom-k sketch of rows that came one after another: the smallest hashes of their
// readings. So a reading with a hash that small is certainly among them, or certainly not.
type sample struct {
	span
	rows   int64
	hashes []uint32 // sorted
	boot   bool     // its rows are the site's first, or the first of a clock that has started again
}

// limit returns the largest hash that the sample would have kept.
func (s *sample) limit() uint32 {
	if len(s.hashes) < sampleHashes {
		return math.MaxUint32
	}
	return s.hashes[sampleHashes-1]
}

func (s *sample) add(hash uint32) {
	if hash > s.limit() {
		return
	}
	if i, found := slices.BinarySearch(s.hashes, hash); !found {
		s.hashes = slices.Insert(s.hashes[:min(len(s.hashes), sampleHashes-1)], i, hash)
	}
}

// hashOf is part of the stored format. It mixes as SplitMix64 does, and leaves out the column, whose
// name and place may change.
func hashOf(at int64, value float64) uint32 {
	mix := func(x uint64) uint64 {
		x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
		x = (x ^ x>>27) * 0x94d049bb133111eb
		return x ^ x>>31
	}
	return uint32(mix(mix(uint64(at)+0x9e3779b97f4a7c15) ^ math.Float64bits(value)))
}

func (h *history) near(a, b int64) bool { return math.Abs(float64(a)-float64(b)) <= nearSteps*h.step }

// find returns the index of the first span that ends at or after a time, and whether it holds that.
func (h *history) find(start int64) (int, bool) {
	i, _ := slices.BinarySearchFunc(h.spans, start, func(s span, at int64) int { return cmp.Compare(s.last, at) })
	return i, i < len(h.spans) && h.spans[i].holds(start)
}

// isBootTime reports whether the site's clock once began near a time, and has since moved on.
func (h *history) isBootTime(start int64) bool {
	return slices.ContainsFunc(h.samples[:max(len(h.samples)-1, 0)], func(s sample) bool { return s.boot && h.near(s.first, start) })
}

// evidence counts the readings that the site has certainly had, and those that it certainly has not.
type evidence struct{ repeated, fresh int }

// differs allows for a few readings that were corrected or added before the rest were sent again.
func (e evidence) differs() bool { return 8*e.fresh > e.repeated }

// check adds what the samples know of a row to e.
func (h *history) check(e *evidence, start, at int64, cells []float64) {
	samples, limit := make([]*sample, 0, mostSamples), uint32(math.MaxUint32)
	for i := range h.samples {
		if s := &h.samples[i]; s.holds(start) {
			samples, limit = append(samples, s), min(limit, s.limit())
		}
	}
	for _, value := range cells {
		if len(samples) == 0 || !isFinite(value) {
			continue
		}
		hash := hashOf(at, value)
		if slices.ContainsFunc(samples, func(s *sample) bool { return hash <= s.limit() && slices.Contains(s.hashes, hash) }) {
			e.repeated++
		} else if hash <= limit {
			e.fresh++
		}
	}
}

// add takes a row's readings, which are of the time at and the interval that begins at start.
func (h *history) add(start, at int64, cells []float64) {
	s := h.sampleFor(start)
	s.first, s.last, s.rows = min(s.first, start), max(s.last, start), s.rows+1
	for _, value := range cells {
		if isFinite(value) {
			s.add(hashOf(at, value))
		}
	}
	if step := float64(start) - float64(h.last); step > 0 && len(h.spans) > 0 {
		h.step = cmp.Or(h.step, min(step, row.Day*1e9))
		h.step += (min(step, 2*h.step) - h.step) / 8
	}
	h.cover(start)
	h.last = start
}

// cover extends the spans to a time. A step that is half as long again as usual leaves a gap.
func (h *history) cover(start int64) {
	i, covered := h.find(start)
	switch {
	case covered:
	case i > 0 && h.spans[i-1].last == h.last && float64(start)-float64(h.last) <= 1.5*h.step:
		h.spans[i-1].last = start
	default:
		h.spans = slices.Insert(h.spans, i, span{start, start})
	}
	if len(h.spans) > mostSpans {
		gap := func(i int) float64 { return row.Seconds(h.spans[i-1].last, h.spans[i].first) }
		i := cheapest(len(h.spans), gap)
		h.spans[i-1].last = h.spans[i].last
		h.spans = slices.Delete(h.spans, i, i+1)
	}
}

// cheapest returns the i for which it costs least to merge elements i-1 and i of a list.
func cheapest(length int, cost func(i int) float64) int {
	best, least := 1, math.Inf(1)
	for i := 1; i < length; i++ {
		if c := cost(i); c < least {
			best, least = i, c
		}
	}
	return best
}

// sampleFor returns the sample that takes the next row.
func (h *history) sampleFor(start int64) *sample {
	boot := len(h.samples) == 0 || row.Seconds(start, h.last) > row.Year || start < h.last && !h.near(start, h.last) && h.isBootTime(start)
	if !boot {
		if s := &h.samples[len(h.samples)-1]; s.rows < sampleRows && (!s.boot || h.step == 0 || h.near(start, h.last)) {
			return s
		}
	}
	h.samples = append(h.samples, sample{span: span{start, start}, hashes: make([]uint32, 0, sampleHashes), boot: boot})
	h.thin()
	return &h.samples[len(h.samples)-1]
}

// thin keeps the samples few. They stay finest where they are needed most: at the newest rows, which
// may be sent again, and at the start of each boot, where the next will begin.
func (h *history) thin() {
	var rows, sinceBoot [mostSamples + 2]int64 // before each sample
	boots := make([]int, 0, mostBoots+1)
	for i, s := range h.samples {
		if s.boot {
			boots, sinceBoot[i] = append(boots, i), 0
		}
		rows[i+1], sinceBoot[i+1] = rows[i]+s.rows, sinceBoot[i]+s.rows
	}
	if n := len(h.samples); len(boots) > mostBoots {
		h.samples = slices.Delete(h.samples, 0, boots[1])
	} else if n > mostSamples {
		i := cheapest(n-1, func(i int) float64 {
			return float64(rows[i+1]-rows[i-1]) / (float64(min(sinceBoot[i-1], sinceBoot[i], rows[n]-rows[i+1])) + 1e-9)
		})
		s, next := &h.samples[i-1], h.samples[i]
		s.first, s.last, s.rows = min(s.first, next.first), max(s.last, next.last), s.rows+next.rows
		for _, hash := range next.hashes {
			s.add(hash)
		}
		h.samples = slices.Delete(h.samples, i, i+1)
	}
}

func (h *history) fields(c *pack.Coder) {
	c.Signed(&h.last)
	c.Floats(&h.step)
	pack.List(c, &h.spans, mostSpans, func(s *span) { c.Signed(&s.first, &s.last) })
	pack.List(c, &h.samples, mostSamples, func(s *sample) {
		c.Signed(&s.first, &s.last)
		c.Ints(&s.rows)
		c.Bools(&s.boot)
		pack.List(c, &s.hashes, sampleHashes, func(hash *uint32) {
			wide := int64(*hash)
			c.Ints(&wide)
			*hash = uint32(wide)
		})
	})
}
