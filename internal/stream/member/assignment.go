package member

import (
	"crypto/sha256"
	"maps"
	"slices"
	"strconv"

	"github.com/eigenfleet/eigenfleet/internal/stream/store"
)

// An Assignment is the sites that one service works on.
type Assignment struct {
	Slots [store.Slots]bool
	// Named holds the tokens that some member has asked for, and whether this one has them.
	Named map[string]bool
}

// Lead assigns every site to the member that has served longest, as aggregators do. It
// reports false for the others.
func Lead(v View) (a Assignment, busy bool) {
	busy = len(v.All) > 0 && v.All[0].ID == v.Self
	for slot := range a.Slots {
		a.Slots[slot] = busy
	}
	return a, busy
}

// Divide assigns each site to one member, as estimators do, and reports false if this
// one gets none. A site that some members name goes to one of those; every other goes
// with its slot to one of the rest. All members with the same view agree, and one that
// comes or goes moves only the sites that it gains or had.
func Divide(v View) (a Assignment, busy bool) {
	var general []string
	claims := map[string][]string{}
	for _, m := range v.All {
		if len(m.Sites) == 0 {
			general = append(general, m.ID)
		}
		for _, token := range m.Sites {
			claims[token] = append(claims[token], m.ID)
		}
	}
	a.Named = map[string]bool{}
	for slot := range a.Slots {
		a.Slots[slot] = winner(general, strconv.Itoa(slot)) == v.Self
		busy = busy || a.Slots[slot]
	}
	for token, ids := range claims {
		a.Named[token] = winner(ids, token) == v.Self
		busy = busy || a.Named[token]
	}
	return a, busy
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

// Equal reports whether both hold the same sites.
func (a Assignment) Equal(other Assignment) bool {
	return a.Slots == other.Slots && maps.Equal(a.Named, other.Named)
}

// Holds reports whether a site is among them.
func (a Assignment) Holds(token string) bool {
	if mine, named := a.Named[token]; named {
		return mine
	}
	return a.Slots[store.SlotOf(token)]
}

// AllSlots reports whether it has every slot.
func (a Assignment) AllSlots() bool { return !slices.Contains(a.Slots[:], false) }

// Filters returns the subjects of the shards to read, or none to read them all.
func (a Assignment) Filters(subjects store.Subjects) []string {
	if a.AllSlots() {
		return nil
	}
	// A stream that has been without its transform holds shards outside the slots.
	filters := []string{subjects.Shard("*")}
	for slot, mine := range a.Slots {
		if mine {
			filters = append(filters, subjects.Slot(slot, "*"))
		}
	}
	for token, mine := range a.Named {
		if slot := store.SlotOf(token); mine && !a.Slots[slot] {
			filters = append(filters, subjects.Slot(slot, token))
		}
	}
	return filters
}
