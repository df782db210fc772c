package site

import (
	"slices"

	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/row"
	"github.com/eigenfleet/eigenfleet/internal/stream/config"
	"github.com/eigenfleet/eigenfleet/pca"
)

// In a very wide pipeline, a site that has sent few of the columns is narrow: its state, checkpoint
// and report hold only those. It also holds, last, one column that it has never sent, so that its
// rows have a gap wherever a row of all the columns would.

// narrows reports whether the pipeline has narrow sites. The fleet's model scores only whole rows.
func narrows(s config.Settings, columns int) bool {
	return columns > limits.ExactColumns && !s.MonitorsFleet()
}

func (e *Engine) narrows() bool { return narrows(e.settings, len(e.Columns())) }

// Width returns how many of a pipeline's columns a site holds once it has sent so many.
func Width(s config.Settings, sent, columns int) int {
	if narrows(s, columns) && sent <= limits.NarrowColumns {
		return sent + 1
	}
	return columns
}

// optional marks those of the site's columns that a row may lack until the site has sent one.
func (s *State) optional() []bool {
	if s.own == nil {
		return s.engine.optional
	}
	return names.Pick(s.engine.optional, s.own, false)
}

// ownAfter returns the positions in the pipeline of the columns that a narrow site must hold to
// take some batches, or nil if it must hold all.
func (s *State) ownAfter(batches []row.Batch) []int {
	own, known := slices.Clone(s.own), make([]bool, len(s.engine.Columns()))
	for _, j := range own {
		known[j] = true
	}
	spare, spareSent := own[len(own)-1], false
	for _, b := range batches {
		for i, v := range b.Values {
			if !monitor.IsFinite(v) {
				continue
			}
			j := i % b.Width
			spareSent = spareSent || j == spare
			if !known[j] {
				own, known[j] = append(own, j), true
			}
			if len(own) > limits.NarrowColumns+1 {
				return nil
			}
		}
	}
	switch last := len(s.own) - 1; {
	case spareSent && len(own) > limits.NarrowColumns:
		return nil
	case spareSent:
		return append(own, slices.Index(known, false))
	default:
		return append(slices.Delete(own, last, last+1), spare)
	}
}

// Narrow reports whether the site holds only the columns that it has sent.
func (s *State) Narrow() bool { return s.own != nil }

// SentWith returns how many columns the site would have sent with some batches from
// [Decoder.Arrange]. A site that is not narrow counts as having sent all.
func (s *State) SentWith(batches []row.Batch) int {
	if s.own != nil {
		if own := s.ownAfter(batches); own != nil {
			return len(own) - 1
		}
	}
	return len(s.engine.Columns())
}

// widenFor gives a narrow site the columns that some batches bring, and returns them in its own.
func (s *State) widenFor(batches []row.Batch) []row.Batch {
	if own := s.ownAfter(batches); !slices.Equal(own, s.own) {
		s.hold(own, names.Invert(s.own, len(s.engine.Columns())))
	}
	if s.own == nil {
		return batches
	}
	batches = slices.Clone(batches)
	for i := range batches {
		b := &batches[i]
		b.Columns, b.Width, b.Values = s.columns, len(s.columns), names.PickRows(b.Values, b.Width, s.own)
	}
	return batches
}

// hold makes the site hold some of the pipeline's columns, or with nil all. For each column of the
// pipeline, index has its position in the site so far, or -1.
func (s *State) hold(own, index []int) {
	columns := s.engine.Columns()
	if own != nil {
		columns, index = names.Pick(columns, own, ""), names.Pick(index, own, -1)
	}
	if s.seen == 0 && s.intake.join == nil && s.intake.codes == nil {
		s.begin(columns)
	} else {
		s.flush()
		s.reorder(columns, index, s.engine.layout)
	}
	s.own, s.columns = own, columns
}

// narrowIn returns the columns that a site is to hold, given the position of each of the
// pipeline's in its checkpoint, or nil if it is to hold all.
func (e *Engine) narrowIn(index []int) (own []int) {
	for j, i := range index {
		if i >= 0 {
			own = append(own, j)
		}
	}
	if !e.narrows() || len(own) > limits.NarrowColumns+1 {
		return nil
	}
	slices.SortFunc(own, func(a, b int) int { return index[a] - index[b] })
	return own
}

// stats returns the statistics for the site's report.
func (s *State) stats() (*pca.Report, error) {
	settings := s.engine.settings.Settings
	if s.own == nil || settings.Method != pca.Pooled {
		return s.moments.Report(settings)
	}
	// A wide fleet takes eigenpairs in place of a whole covariance, and only wide moments give those.
	wide, err := pca.RestoreMoments(s.moments.State())
	if err != nil {
		return nil, err
	}
	index := slices.Repeat([]int{-1}, limits.ExactColumns+1)
	for i := range s.own {
		index[i] = i
	}
	wide.Configure(settings)
	wide.Reorder(index)
	report, err := wide.Report(settings)
	if err != nil {
		return nil, err
	}
	return report.Reorder(index[:len(s.own)]), nil
}
