package pipeline

// A progress tracks which shards an estimator has dealt with, and so may free once
// it has committed. Shards of a parked site, or of one that another estimator
// serves, must stay even when they lie among those.
type progress struct {
	through uint64          // sequence of the last shard dealt with
	bytes   int64           // dealt with since the last commit
	passed  map[string]bool // tokens of those shards
	kept    [slots]bool     // slots that hold a shard which must stay
}

func (p *progress) pass(token string, m message) {
	if p.passed == nil {
		p.passed = map[string]bool{}
	}
	p.passed[token] = true
	p.through = m.seq
	p.bytes += int64(len(m.data))
}

func (p *progress) keep(token string) { p.kept[slotOf(token)] = true }

// filters returns the fewest subjects that cover the shards dealt with and no
// others up to through.
func (p *progress) filters(subjects subjects, s share) []string {
	if len(p.passed) > 0 && s.allSlots() && p.kept == [slots]bool{} {
		return []string{subjects.of(">")}
	}
	var filters []string
	var listed [slots]bool
	for token := range p.passed {
		switch slot := slotOf(token); {
		case !s.slots[slot] || p.kept[slot]:
			filters = append(filters, subjects.slot(slot, token))
		case !listed[slot]:
			listed[slot] = true
			filters = append(filters, subjects.slot(slot, "*"))
		}
	}
	return filters
}

func (p *progress) freed() {
	clear(p.passed)
	p.bytes = 0
}
