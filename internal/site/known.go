package site

import (
	"math"
	"slices"
	"strings"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
	"github.com/eigenfleet/eigenfleet/internal/monitor/baseline"
)

// KnownStates lists the ways of running that are normal for the site, or nothing if there is only
// one. They are cut to what a report can hold, so that a long text never costs a site its report.
func (s *State) KnownStates() []codec.KnownState {
	states := s.monitor.States()
	for i, state := range states {
		levels := slices.DeleteFunc(slices.Clone(state.Levels), func(l codec.Level) bool { return math.IsNaN(l.Value) || math.IsInf(l.Value, 0) })
		states[i].Levels = levels[:min(len(levels), codec.MostStateLevels)]
		states[i].When = strings.ToValidUTF8(state.When[:min(len(state.When), limits.NoteBytes)], "")
	}
	return states
}

func (s *State) relearning() bool {
	return slices.ContainsFunc(monitor.Among[*baseline.Detector](s.monitor), (*baseline.Detector).Relearning)
}
