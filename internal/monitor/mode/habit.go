package mode

import "github.com/eigenfleet/eigenfleet/internal/pack"

// A habit notes when a site has deviated without going to a distinct state, as when its flow is
// set back a little every night. If that comes back on the clock, the baseline is left to learn it.
type habit struct {
	schedule
	open, counts bool // a deviation is under way, and has so far been of that kind
	since        int64
}

func (h *habit) take(now int64, deviates, counts bool) {
	if deviates && !h.open {
		h.forgetAfter(now)
		h.since, h.counts = now, true
	}
	h.counts = h.counts && counts
	if h.open && !deviates && h.counts && now > h.since {
		h.add(visit{h.since, now})
	}
	h.open = deviates
}

func (h *habit) due(now int64) bool { return !h.open && h.at(now) != notDue }

func (h *habit) fields(c *pack.Coder) {
	h.schedule.fields(c)
	c.Bools(&h.open, &h.counts)
	c.Signed(&h.since)
}
