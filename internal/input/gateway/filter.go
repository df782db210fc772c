package gateway

import (
	"fmt"
	"slices"

	"github.com/eigenfleet/eigenfleet/internal/input/field"
	"github.com/eigenfleet/eigenfleet/internal/input/payload"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

// A filter applies a gateway's own --columns and --exclude. A nil one leaves all as it is.
type filter struct {
	choice   field.Choice
	pipeline map[string]bool // the keys of its columns, which always stay
	kept     map[string]bool
	idle     *payload.Idle
}

func newFilter(o Options, pipeline map[string]bool) *filter {
	if !o.Filter {
		return nil
	}
	return &filter{choice: o.Rules.Choice, pipeline: pipeline, kept: map[string]bool{}, idle: o.Rules.Idle}
}

func (f *filter) keeps(m *Message, name string, value float64) bool {
	keep, known := f.kept[name]
	if known {
		return keep
	}
	if len(f.kept) > 2*limits.MessageFields {
		clear(f.kept)
	}
	claim := f.choice.Claim(name)
	if keep = claim != field.Refused; claim == field.Matched {
		var one field.Trend
		one.Add(value)
		keep, _ = claim.Keeps(field.Judge([]string{name}, []field.Trend{one})[0])
	}
	if !keep && f.pipeline[names.Key(name)] {
		keep, m.Notices = true, append(slices.Clip(m.Notices), "--columns and --exclude have no effect on "+names.Quote(name)+", which is one of the pipeline's columns")
	}
	f.kept[name] = keep
	for _, flag := range []payload.Flag{payload.FlagColumns, payload.FlagExclude, payload.FlagNA} {
		f.idle.Use(flag, name)
	}
	return keep
}

// apply takes the fields that are not wanted out of a message's batches.
func (f *filter) apply(m *Message) error {
	if f == nil {
		return nil
	}
	batches, partial := m.Batches[:0], false
	for _, b := range m.Batches {
		var index []int
		for j, name := range b.Columns {
			if f.keeps(m, name, b.Values[j]) {
				index = append(index, j)
			} else if len(m.Left) < limits.Columns {
				m.Left = append(m.Left, name)
			}
		}
		if partial = partial || b.Every > 0 || m.every > 0; len(index) == len(b.Columns) {
			batches = append(batches, b)
		} else if len(index) > 0 {
			b.Columns, b.Values, b.Width = names.Pick(b.Columns, index, ""), names.PickRows(b.Values, b.Width, index), len(index)
			batches = append(batches, b)
		}
	}
	if len(batches) == 0 && len(m.Batches) > 0 && !partial {
		return fmt.Errorf("--columns and --exclude leave none of its fields, %s", names.List(m.Left))
	}
	m.Batches = batches
	return nil
}
