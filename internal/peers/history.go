package peers

import (
	"cmp"
	"slices"
)

// A History holds the latest seals of all groups, within a budget of memory.
type History struct {
	groups        map[string]*Record
	order         []*Seal // oldest first
	bytes, budget int64
}

// A Record is one group's part of a history. Its methods take a nil one for a group with no seal.
type Record struct {
	// Last is the newest seal.
	Last  *Seal
	seals []*Seal // those with intervals, in order of time
}

// NewHistory returns an empty history with a budget in bytes.
func NewHistory(budget int64) *History { return &History{groups: map[string]*Record{}, budget: budget} }

// Of returns the record of a group.
func (h *History) Of(group string) *Record { return h.groups[group] }

// Add takes a group's next seal.
func (h *History) Add(s *Seal) {
	r := h.groups[s.Group]
	if r == nil {
		r = new(Record)
		h.groups[s.Group] = r
	}
	r.Last = s
	for !s.Few && len(r.seals) > 0 && r.seals[len(r.seals)-1].Through > s.From {
		r.seals = r.seals[:len(r.seals)-1]
	}
	if len(s.Intervals) == 0 {
		return
	}
	r.seals, h.order, h.bytes = append(r.seals, s), append(h.order, s), h.bytes+s.bytes()
	for h.bytes > h.budget && len(h.order) > 1 {
		old := h.order[0]
		h.order[0] = nil
		h.order, h.bytes = h.order[1:], h.bytes-old.bytes()
		if r := h.groups[old.Group]; len(r.seals) > 0 && r.seals[0] == old {
			r.seals[0] = nil
			r.seals = r.seals[1:]
		}
	}
}

// At returns the sealed interval that holds a time, if there is one for these columns.
func (r *Record) At(at, layout int64) *Interval {
	if r == nil || len(r.seals) == 0 {
		return nil
	}
	i := len(r.seals) - 1
	if at < r.seals[i].From {
		i, _ = slices.BinarySearchFunc(r.seals, at, func(s *Seal, at int64) int { return cmp.Compare(s.Through-1, at) })
	}
	list := r.seals[i].Intervals
	k, _ := slices.BinarySearchFunc(list, at, func(n Interval, at int64) int { return cmp.Compare(n.End-1, at) })
	if k == len(list) || at < list[k].Start || r.seals[i].Layout != layout {
		return nil
	}
	return &list[k]
}
