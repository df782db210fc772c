package site

import (
	"slices"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/pack"
	"github.com/eigenfleet/eigenfleet/internal/row"
)

// openName is that of the open incident's alarms among the detectors' states in a checkpoint.
const openName, openVersion = "alarms", 1

// heldVerdicts are those that hold for a site in some group, as of an edition of the engine's.
type heldVerdicts struct {
	list    []*codec.Verdict
	group   string
	edition int
}

func (s *State) ownVerdicts() []*codec.Verdict {
	if all, held := &s.engine.Verdicts, &s.verdicts; held.edition != all.Edition() || held.group != s.group {
		*held = heldVerdicts{all.For(s.name, s.group), s.group, all.Edition()}
	}
	return s.verdicts.list
}

// skips reports whether a silence keeps a row from the detectors. One without a time of its own
// counts by when it was stored.
func (s *State) skips(at int64, stored time.Time) bool {
	if at != row.NoTime {
		stored = time.Unix(0, at)
	}
	_, silenced := s.engine.Skipped.Open(s.name, s.group, stored)
	return silenced
}

// Queue puts an encoded alert in the outbox, and keeps it for [State.OpenAlarms].
func (s *State) Queue(payload []byte, state string) {
	s.Outbox = append(s.Outbox, string(payload))
	if state == codec.StateAlarm {
		s.open = append(slices.Clip(s.open[:min(len(s.open), 1)]), string(payload))
	} else {
		s.open = nil
	}
}

// OpenAlarms returns the first and the latest alarm of the site's open incident, as they were
// queued, and how far the latest one's fault has gone.
func (s *State) OpenAlarms() ([]string, codec.Extent) { return s.open, s.monitor.Extent() }

func (s *State) openFields(c *pack.Coder) { pack.List(c, &s.open, 2, c.Text) }
