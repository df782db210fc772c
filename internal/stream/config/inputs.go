package config

import (
	"fmt"
	"slices"

	"github.com/eigenfleet/eigenfleet/internal/input/field"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

// InputMatcher returns a function that reports whether Inputs covers a column. An entry that is
// the whole name of one of the pipeline's columns covers that alone: "speed" then spares "fan.speed".
func (s Settings) InputMatcher(columns []string) func(column string) bool {
	keys := make(map[string]bool, len(columns))
	for _, column := range columns {
		keys[names.Key(column)] = true
	}
	whole := map[string]bool{}
	var partial []string
	for _, entry := range s.Inputs {
		if key := names.Key(entry); keys[key] {
			whole[key] = true
		} else {
			partial = append(partial, entry)
		}
	}
	return func(column string) bool {
		return whole[names.Key(column)] || slices.ContainsFunc(partial, func(entry string) bool { return field.Matches(entry, column) })
	}
}

// InputsWarnings tells where Inputs does not do what it seems to, in a pipeline with these columns.
func (s Settings) InputsWarnings(columns []string) (list []string) {
	switch {
	case len(s.Inputs) == 0:
		return nil
	case s.NoAlerts:
		return []string{"--inputs has no effect with --no-alerts"}
	case s.MonitorsFleet():
		return []string{"--inputs has no effect with --monitor fleet; it needs --monitor site"}
	}
	if unused := field.Unused(s.Inputs, columns); len(unused) > 0 {
		list = append(list, fmt.Sprintf("--inputs %s matches no column, and has no effect; the columns are %s", names.List(unused), names.List(columns)))
	}
	isInput := s.InputMatcher(columns)
	inputs := slices.DeleteFunc(slices.Clone(columns), func(column string) bool { return !isInput(column) })
	switch {
	case len(inputs) == len(columns):
		list = append(list, "--inputs takes every column, which leaves none to be judged; name only those that a machine is given, such as its load or the weather")
	case len(inputs) > limits.Inputs:
		list = append(list, fmt.Sprintf("--inputs takes %d columns, but only the first %d are used to explain the others; that leaves out %s",
			len(inputs), limits.Inputs, names.List(inputs[limits.Inputs:])))
	}
	return list
}

func checkInputs(entries []string) error {
	for i, entry := range entries {
		if err := names.Check(entry); err != nil {
			return fmt.Errorf("entry %d of --inputs: %w", i+1, err)
		}
	}
	return nil
}
