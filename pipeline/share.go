package pipeline

import (
	"crypto/sha256"
	"maps"
	"slices"
	"strconv"
)

// A share is the sites that one estimator serves. A site that some estimators name
// goes to one of those; every other goes with its slot to one of the rest.
type share struct {
	slots [slots]bool
	named map[string]bool // by token: whether it is this estimator's
}

// shareOf computes an estimator's share. All members that see the same list agree,
// and one that comes or goes moves only the sites that it gains or had.
func shareOf(self string, all []member) (share, bool) {
	var general []string
	claims := map[string][]string{}
	for _, m := range all {
		if len(m.Sites) == 0 {
			general = append(general, m.ID)
		}
		for _, token := range m.Sites {
			claims[token] = append(claims[token], m.ID)
		}
	}
	s, busy := share{named: map[string]bool{}}, false
	for slot := range s.slots {
		s.slots[slot] = winner(general, strconv.Itoa(slot)) == self
		busy = busy || s.slots[slot]
	}
	for token, ids := range claims {
		s.named[token] = winner(ids, token) == self
		busy = busy || s.named[token]
	}
	return s, busy
}

// winner picks one of ids for key by rendezvous hashing.
func winner(ids []string, key string) string {
	var best, bestScore string
	for _, id := range ids {
		sum := sha256.Sum256([]byte(id + "/" + key))
		if score := string(sum[:]); score > bestScore {
			best, bestScore = id, score
		}
	}
	return best
}

func (s share) equal(other share) bool {
	return s.slots == other.slots && maps.Equal(s.named, other.named)
}

func (s share) holds(token string) bool {
	if mine, named := s.named[token]; named {
		return mine
	}
	return s.slots[slotOf(token)]
}

func (s share) allSlots() bool { return !slices.Contains(s.slots[:], false) }

// filters returns the subjects to read, or none to read them all.
func (s share) filters(subjects subjects) []string {
	if s.allSlots() {
		return nil
	}
	var filters []string
	for slot, mine := range s.slots {
		if mine {
			filters = append(filters, subjects.slot(slot, "*"))
		}
	}
	for token, mine := range s.named {
		if slot := slotOf(token); mine && !s.slots[slot] {
			filters = append(filters, subjects.slot(slot, token))
		}
	}
	return filters
}
