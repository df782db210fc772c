package gateway

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/zeebo/xxh3"

	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/row"
)

// A counter that has not come for forgetAfter makes room for a new one.
const forgetAfter = time.Hour

// rates remembers where each counter stands.
type rates struct {
	counters map[xxh3.Uint128]counter
	swept    time.Time
}

type sample struct {
	value float64
	time  int64
}

type counter struct {
	last sample
	// before is the sample before last, if the clock jumped between them and may jump back.
	before        sample
	step, arrived int64 // step is the time over which the last rate was taken, or 0
}

// follows reports whether a sample comes after another by a step that a steady clock could take.
func (c *counter) follows(s, earlier sample) bool {
	step := row.Seconds(earlier.time, s.time)
	return step > 0 && step < row.Year && (c.step == 0 || step <= max(forgetAfter.Seconds(), 100*time.Duration(c.step).Seconds()))
}

// rise returns the rise per second up to a sample. A counter that falls has started again from
// 0. The first sample, and the first after a jump of the clock, give an infinity: a missing cell
// that, unlike a NaN, tells a new pipeline of the column.
func (c *counter) rise(s sample) float64 {
	last, from := c.last, c.last
	if c.follows(s, c.before) && (!c.follows(s, last) || c.before.time > last.time) {
		from = c.before
	}
	c.last, c.before = s, sample{time: row.NoTime}
	if !c.follows(s, from) {
		// A counter that is higher at an earlier time shows that the clock was set back for good.
		if s.time > last.time || s.value <= last.value {
			c.before = last
		}
		return math.Inf(1)
	}
	c.step = s.time - from.time
	if s.value >= from.value {
		s.value -= from.value
	}
	return s.value / time.Duration(c.step).Seconds()
}

// take turns a batch of a counter's samples into their rises per second. Those that have come
// before, as in a request that is sent again, give a NaN.
func (r *rates) take(id xxh3.Uint128, b *row.Batch, now time.Time) error {
	c, known := r.counters[id]
	if !known && !r.makeRoom(now) {
		b.Values = pad(b.Values[:0], len(b.Values))
		return fmt.Errorf("its counters are over the limit of %d; have Prometheus send fewer, with write_relabel_configs", limits.Series)
	}
	if !known {
		c.last.time, c.before.time = row.NoTime, row.NoTime
	}
	repeated := slices.Index(b.Times, c.last.time)
	for i, value := range b.Values {
		if i <= repeated || b.Times[i] == c.last.time {
			b.Values[i] = math.NaN()
		} else {
			b.Values[i] = c.rise(sample{value, b.Times[i]})
		}
	}
	c.arrived = now.UnixNano()
	r.counters[id] = c
	return nil
}

func (r *rates) makeRoom(now time.Time) bool {
	if r.counters == nil {
		r.counters = map[xxh3.Uint128]counter{}
	}
	if now.Sub(r.swept) > forgetAfter/4 {
		r.swept = now
		for id, c := range r.counters {
			if now.UnixNano()-c.arrived > int64(forgetAfter) {
				delete(r.counters, id)
			}
		}
	}
	return len(r.counters) < limits.Series
}
