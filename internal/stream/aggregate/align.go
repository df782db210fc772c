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

// isNarrow reports whether an estimator has left the columns that a site has never sent out of its report.
func (m *Merge) isNarrow(r *record.Report) bool {
	return r.Settings != "" && len(r.Columns) <= limits.NarrowColumns+1 && len(r.Columns) < len(m.columns) && m.layout.EverWiderThan(limits.ExactColumns)
}

// wide returns an active report with the present columns. Only a narrow one is kept without them.
func (m *Merge) wide(r *record.Report) *record.Report {
	if m.isNarrow(r) {
		r, _ = m.align(r) // it has been aligned before
	}
	return r
}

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
	narrow := differ && mismatch.Extra == nil && m.isNarrow(r)
	if differ && !narrow && (m.settings.Missing != config.MissingUse || slices.Max(index) < 0) {
		return nil, fmt.Errorf("its columns are not the pipeline's: %w", err)
	}
	aligned := r.Pick(m.columns, index)
	if narrow {
		aligned.Missing = names.Pick(r.Missing, index, rowsSeen(r))
	} else if differ {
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
