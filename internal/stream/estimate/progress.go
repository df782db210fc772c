package estimate

import (
	"maps"
	"slices"

	"github.com/eigenfleet/eigenfleet/internal/stream/member"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
)

// A progress tracks which shards an estimator has dealt with, and so may free once
// it has committed. Shards of a parked site, or of one that another estimator
// serves, must stay even when they lie among those.
type progress struct {
	through uint64            // sequence of the last shard dealt with
	bytes   int64             // dealt with since the last commit
	passed  map[string]uint64 // the subjects that have such shards still stored, with the last of each
	kept    [store.Slots]bool // slots that hold a shard which must stay
}

func (p *progress) pass(m store.Message) {
	if p.passed == nil {
		p.passed = map[string]uint64{}
	}
	p.passed[m.Subject] = m.Seq
	p.through = max(p.through, m.Seq)
	p.bytes += int64(len(m.Data))
}

func (p *progress) keep(token string) { p.kept[store.SlotOf(token)] = true }

// filters returns the fewest subjects that cover the shards dealt with and no
// others up to through.
func (p *progress) filters(subjects store.Subjects, a member.Assignment) []string {
	if len(p.passed) > 0 && a.AllSlots() && p.kept == [store.Slots]bool{} {
		return []string{subjects.Of(">")}
	}
	var filters []string
	for subject := range p.passed {
		token := store.LastToken(subject)
		if slot := store.SlotOf(token); a.Slots[slot] && !p.kept[slot] && subject == subjects.Slot(slot, token) {
			subject = subjects.Slot(slot, "*")
		}
		filters = append(filters, subject)
	}
	slices.Sort(filters)
	return slices.Compact(filters)
}

// freed records that the shards dealt with up to a sequence are being freed.
func (p *progress) freed(through uint64) {
	maps.DeleteFunc(p.passed, func(_ string, last uint64) bool { return last <= through })
	p.bytes = 0
}
