package site

import (
	"fmt"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
	"github.com/eigenfleet/eigenfleet/internal/monitor/peer"
	"github.com/eigenfleet/eigenfleet/internal/peers"
	"github.com/eigenfleet/eigenfleet/internal/row"
)

// Member returns what the site tells its group, or nil if it takes no part. Each summary has at
// least Engine.LeastRows. The result is good until the site next judges a row.
func (s *State) Member() *peers.Member {
	e, w, p := s.engine, &s.waiting, len(s.columns)
	if !s.canCompare(s.clock.newest) {
		return nil
	}
	m := &peers.Member{Layout: e.peersLayout(), Newest: s.clock.newest, Next: s.clock.newest, Pause: w.pause, Lost: w.lost, Widening: e.Options.Limit() - 1}
	length := peers.LengthFor(0)
	if step := w.step(); step > 0 {
		length = peers.LengthFor(step * float64(e.LeastRows))
		m.Length, m.Next = length, m.Newest+int64(min(step, row.Day*7)*float64(time.Second))
	}
	if record := s.record(); record != nil && record.Last.Length > 0 {
		length = record.Last.Length
	}
	if n := len(w.rows); n > 0 {
		most := int(min(int64(n), w.rows[n-1].time/length-w.rows[0].time/length+2))
		m.Summaries, m.Means = make([]peers.Summary, 0, most), make([]float64, 0, most*p)
	}
	for from, to := 0, 0; from < len(w.rows); from = to {
		end := peers.Floor(w.rows[from].time, length) + length
		for to < len(w.rows) && w.rows[to].time < end {
			to++
		}
		// Two means of an interval that is still growing would give away the rows between them.
		if e.LeastRows == 1 || to-from >= e.LeastRows && to < len(w.rows) {
			m.Summaries = append(m.Summaries, peers.Summary{First: w.rows[from].time, Last: w.rows[to-1].time, Rows: int64(to - from)})
			m.Means = peers.Average(m.Means, w.cells[from*p:to*p], p, nil)
		}
	}
	if e.LeastRows > 1 {
		m.Next = m.Newest
	}
	if d := s.peerDetector(); d != nil && len(m.Summaries) > 0 && len(d.Fits) > 0 {
		m.Fits = d.Fits
	} else if len(m.Summaries) > 0 {
		m.Fits = make([]peers.Fit, p)
	}
	return m
}

func (s *State) peerDetector() *peer.Detector { return monitor.First[*peer.Detector](s.monitor) }

// comparison says whether the site is compared with its peers, and if not, why.
func (s *State) comparison() codec.Comparison {
	w, record, why := &s.waiting, s.record(), ""
	switch {
	case !s.engine.settings.ComparesPeers():
		why = "it is turned off by --peers, --monitor or --no-alerts"
	case s.engine.Peers == nil:
		why = "the pipeline has no stream for sealed intervals; see the estimator's log"
	case s.engine.Apart:
		why = "it is behind a leaf node, whose estimator shares no means without --share-means"
	case len(s.engine.Columns()) > peers.MostColumns:
		why = fmt.Sprintf("there are more than %d columns", peers.MostColumns)
	case !s.canCompare(s.clock.newest):
		why = "its rows have no times"
	case record != nil && record.Last.Few, record == nil && len(w.rows) == 0 && !w.gaveUp:
		why = fmt.Sprintf("its group has fewer than %d sites whose rows have times", peers.LeastSites)
	case w.gaveUp:
		why = "its intervals are not sealed in time; check the aggregator, and whether the site's clock is ahead"
	case !w.compared && len(w.rows) > 0 && !w.lost:
		why = "it waits for its peers' rows"
	case !w.compared || s.peerDetector() == nil:
		why = "too few of its peers have rows at the time of its own; check that they send, and the site's clock"
	default:
		return s.peerDetector().Comparison()
	}
	return codec.Comparison{Why: why}
}
