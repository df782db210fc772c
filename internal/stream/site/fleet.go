package site

import (
	"math"
	"slices"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/monitor/detect"
	"github.com/eigenfleet/eigenfleet/internal/monitor/evidence"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

// compare is observe for the fleet monitor.
func (m *Monitors) compare(t *Tally, firstRow int64, rows stretch) []codec.Alert {
	if m.detector == nil {
		return nil
	}
	// The model may be from before a change of columns, or from beyond a leaf node.
	p := len(t.columns)
	arranged, same, _ := m.order.arrange(codec.Shard{Columns: t.columns, Width: p, Values: rows.values}) // named columns always can be
	if !same && 2*m.order.matched <= len(m.model.Columns) {
		m.detector = nil
		m.log.Warn().Msg("rows are not scored: the model is of other columns")
		return nil
	}
	scores, judge := make([]float64, len(rows.values)/p), &fleetJudge{detector: m.detector, model: m.model.Columns, site: t.columns}
	raised := m.detector.Observe(&t.alert, t.name, firstRow, arranged, scores)
	rest := raised
	for i, score := range scores {
		row, n := evidence.Row{Offset: firstRow + int64(i), Time: rows.time(i), Cells: rows.values[i*p:][:p], Score: score, Limit: 1}, 0
		if len(rest) > 0 && rest[0].LastRow == row.Offset {
			n = 1
		}
		t.recorder.Take(row, rest[:n], judge)
		rest = rest[n:]
	}
	return raised
}

// A fleetJudge expects of a site's columns what the fleet's model does.
type fleetJudge struct {
	detector    *detect.Detector
	model, site []string
	index       []int // of the model's columns among the site's, once it is needed
}

func (f *fleetJudge) Expect(row []float64, hidden []int) []float64 {
	if f.index == nil {
		f.index, _ = names.Match(f.model, f.site) // a column that the site lacks is a gap
	}
	cells := names.Pick(row, f.index, math.NaN())
	places := make([]int, len(hidden))
	for k, j := range hidden {
		if places[k] = slices.Index(f.index, j); places[k] >= 0 {
			cells[places[k]] = math.NaN()
		}
	}
	return names.Pick(f.detector.Expect(cells), places, math.NaN())
}
