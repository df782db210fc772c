package codec

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/eigenfleet/eigenfleet/internal/limits"
)

// The values of KnownState.Basis.
const (
	// BasisUsual marks what a site does when nothing else is called for.
	BasisUsual = "usual"
	// BasisClock marks a state that comes back every hour, day or week.
	BasisClock = "clock"
	// BasisInputs marks a state that the site's inputs announce.
	BasisInputs = "inputs"
	// BasisAccepted marks a change that has been accepted, or what was normal before it.
	BasisAccepted = "accepted"
)

const (
	// MostStates is the most states that a report lists.
	MostStates = 16
	// MostStateLevels is the most levels of each.
	MostStateLevels = 5
)

// A KnownState is one of the ways of running that are normal for a site.
type KnownState struct {
	// Basis says why it is normal.
	Basis string `json:"basis"`
	// When says in words when it is, such as "daily, 22:00 to 06:00 UTC" or "running is 0". It may be empty.
	When string `json:"when,omitempty"`
	// Current says that the site's latest row was judged by it.
	Current bool `json:"current,omitempty"`
	// Rows is how many it has been learned from.
	Rows int64 `json:"rows"`
	// Levels are those of the columns that most set it apart from the site's other states.
	Levels []Level `json:"levels,omitempty"`
}

// A Level is a column's typical value in a state.
type Level struct {
	Column string  `json:"column"`
	Value  float64 `json:"value"`
}

// Withhold returns the state without When and Levels, which tell of a site's hours and readings.
func (s KnownState) Withhold() KnownState {
	return KnownState{Basis: s.Basis, Current: s.Current, Rows: s.Rows}
}

// checkStates lets an unknown basis pass, since a later release may add one.
func checkStates(states []KnownState) error {
	if len(states) > MostStates {
		return fmt.Errorf("%d states is over the limit of %d", len(states), MostStates)
	}
	unfit := func(l Level) bool {
		return len(l.Column) > limits.NameBytes || math.IsNaN(l.Value) || math.IsInf(l.Value, 0)
	}
	for _, s := range states {
		switch {
		case s.Basis == "" || len(s.Basis) > limits.NameBytes || len(s.When) > limits.NoteBytes:
			return fmt.Errorf("a state needs a basis of at most %d bytes, and its when may have %d", limits.NameBytes, limits.NoteBytes)
		case s.Rows < 0:
			return errors.New("a state's count of rows is negative")
		case len(s.Levels) > MostStateLevels:
			return fmt.Errorf("a state's %d levels are over the limit of %d", len(s.Levels), MostStateLevels)
		case slices.ContainsFunc(s.Levels, unfit):
			return fmt.Errorf("a state's level is not finite, or its column's name is over %d bytes", limits.NameBytes)
		}
	}
	return nil
}
