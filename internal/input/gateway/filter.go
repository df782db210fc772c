package gateway

import (
	"fmt"
	"slices"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/input/field"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

// idleAfter is how long after the first message a setting must have had an effect.
const idleAfter = time.Minute

// A filter applies a gateway's own --columns and --exclude. A nil one leaves all as it is.
type filter struct {
	choice   field.Choice
	pipeline map[string]bool // the keys of its columns, which always stay
	kept     map[string]bool
	unused   []string  // entries that have matched no field
	first    time.Time // when the first message came
}

func newFilter(o Options) *filter {
	if !o.Filter {
		return nil
	}
	f := &filter{choice: o.Rules.Choice, pipeline: map[string]bool{}, kept: map[string]bool{}}
	f.unused = slices.Concat(f.choice.Columns, f.choice.Exclude, field.NewAbsent(o.NA).Scopes())
	for _, column := range o.Rules.Keep {
		f.pipeline[names.Key(column)] = true
	}
	return f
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
	f.kept[name], f.unused = keep, field.Unused(f.unused, []string{name})
	return keep
}

// apply takes the fields that are not wanted out of a message's batches.
func (f *filter) apply(m *Message) error {
	if f == nil {
		return nil
	}
	if f.first.IsZero() {
		f.first = m.arrived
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

// idle words a warning about the entries that have had no effect, if it is time for one.
func (f *filter) idle(now time.Time) string {
	if f == nil || len(f.unused) == 0 || f.first.IsZero() || now.Sub(f.first) < idleAfter {
		return ""
	}
	return names.List(f.unused) + " in --columns, --exclude or --na has no effect so far: it matches no field; --dry-run lists them"
}
