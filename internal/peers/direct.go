package peers

import "slices"

// Seal closes a group's intervals that end by a time. It is for a caller who has all the members
// at hand and knows that none has more rows before then, and so needs no [Exchange].
func (h *History) Seal(group string, members []*Member, columns int, until int64) {
	var lengths []int64
	for _, m := range members {
		if m.Length > 0 {
			lengths = append(lengths, m.Length)
		}
	}
	slices.Sort(lengths)
	for {
		s := &Seal{Group: group, Layout: members[0].Layout, Few: len(members) < LeastSites, From: Earliest}
		last := h.Of(group)
		if last != nil {
			s.From = last.Last.Through
		}
		s.Through = s.From
		if !s.Few && len(lengths) > 0 {
			s.Length = lengths[len(lengths)/2]
			s.Through = max(s.From, Floor(min(max(until, Earliest), Latest), s.Length))
		}
		through := s.Through
		if through > s.From {
			s.fill(members, columns)
		}
		h.Add(s)
		if s.Through == through {
			return
		}
	}
}

// Reached returns the time that most members have come to.
func Reached(members []*Member) int64 {
	times := make([]int64, len(members))
	for i, m := range members {
		times[i] = m.Newest
	}
	slices.Sort(times)
	return times[(len(times)-1)/2]
}
