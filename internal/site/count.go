package site

import (
	"fmt"
	"math"
	"slices"

	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
	"github.com/eigenfleet/eigenfleet/internal/stream/config"
	"github.com/eigenfleet/eigenfleet/internal/stream/screen"
	"github.com/eigenfleet/eigenfleet/pca"
)

// pendingRows returns how many rows of small shards are gathered for one update of the
// moments, which costs p² however few they are. A sketch costs no more for few.
func pendingRows(columns int) int {
	if columns > limits.ExactColumns {
		return 8
	}
	return 256
}

func (s *State) screening() screen.Options {
	return screen.Options{Robust: s.engine.settings.Robust, HalfLife: s.engine.settings.HalfLife}
}

// count adds rows that are in range to the moments, by a policy for missing cells. Sound
// rows have none and need no screening, so they are added at once.
func (s *State) count(values []float64, missing string, sound bool) {
	if sound {
		s.flush()
		s.add(values)
		copy(s.last, values[len(values)-len(s.last):])
		return
	}
	for cells := range slices.Chunk(values, len(s.columns)) {
		s.countRow(cells, missing)
	}
}

func (s *State) countRow(row []float64, missing string) {
	cells, gaps, unknown, optional := 0, 0, false, s.optional()
	for j, v := range row {
		if monitor.IsFinite(v) {
			s.last[j], cells = v, cells+1
		} else if never := math.IsNaN(s.last[j]); !never || optional == nil || !optional[j] {
			s.missing[j]++
			gaps, unknown = gaps+1, unknown || never
		}
	}
	switch {
	case cells > 0 && (gaps == 0 || missing == config.MissingUse):
	case gaps > 0 && missing == config.MissingHold && !unknown:
		s.held, row = s.held+1, s.last
	default:
		s.skipped++
		return
	}
	young := s.screen.Young()
	if !s.screen.Take(row, s.screening()) {
		return
	}
	s.pending = append(s.pending, row...)
	if len(s.pending) >= pendingRows(len(row))*len(row) || young != s.screen.Young() {
		s.flush()
	}
}

func (s *State) flush() {
	if len(s.pending) == 0 {
		return
	}
	if kept, changed := s.screen.Review(s.screening()); changed {
		s.moments = pca.NewMomentsFor(len(s.columns), s.engine.settings.Settings)
		s.pending = kept
	}
	s.add(s.pending)
	s.pending = s.pending[:0]
}

func (s *State) add(rows []float64) {
	if err := s.moments.AddObserved(rows); err != nil {
		panic(fmt.Sprintf("site: rows that were checked are refused: %v", err))
	}
}
