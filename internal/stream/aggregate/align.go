package aggregate

import (
	"errors"
	"fmt"
	"slices"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/input/notes"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/stream/config"
	"github.com/eigenfleet/eigenfleet/internal/stream/record"
)

// align returns a report with the present columns. Under MissingUse a site that keeps its own,
// as behind a leaf node, need only have some.
func (m *Merge) align(r *record.Report) (*record.Report, error) {
	edition := r.Edition
	if r.Settings == "" { // a site that makes its own reports knows of no editions
		edition = m.layout.Edition
	}
	if edition == m.layout.Edition && slices.Equal(r.Columns, m.columns) {
		return r, nil
	}
	index, err := m.layout.Match(m.columns, r.Columns, edition)
	mismatch, differ := errors.AsType[*names.MismatchError](err)
	if differ && (m.settings.Missing != config.MissingUse || slices.Max(index) < 0) {
		return nil, fmt.Errorf("its columns are not the pipeline's: %w", err)
	}
	aligned := r.Pick(m.columns, index)
	if differ {
		aligned.Ignored = slices.Clone(r.Ignored)
		renamed := m.layout.Renames.Apply(r.Columns)
		for _, name := range mismatch.Extra[:min(len(mismatch.Extra), limits.Notes)] {
			extra := codec.Note{Field: name, Text: notes.Unknown}
			if r.Stats != nil {
				extra.Count = r.Stats.CellsIn(slices.Index(renamed, name))
			}
			aligned.Ignored = notes.Add(aligned.Ignored, extra)
		}
	}
	return aligned, nil
}
