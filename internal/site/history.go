package site

import (
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
	"github.com/eigenfleet/eigenfleet/internal/monitor/wear"
	"github.com/eigenfleet/eigenfleet/internal/peers"
)

func (s *State) wearDetector() *wear.Detector { return monitor.First[*wear.Detector](s.monitor) }

// History returns the encoded history of the rows that have been judged, or nil if there is none.
func (s *State) History() []byte {
	d, compared := s.wearDetector(), s.peerDetector()
	if d == nil {
		return nil
	}
	var fits []peers.Fit
	if compared != nil {
		fits = compared.Fits
	}
	h := d.History(fits)
	if h == nil {
		return nil
	}
	return h.Encode()
}

// ResetMark carries out a request, made at some time, to measure the site's wear from now on.
// It reports false if that was done before, or there is no state or site monitor.
func (s *State) ResetMark(at time.Time) ([]codec.Alert, bool) {
	if s == nil || !s.engine.settings.MonitorsSites() {
		return nil, false
	}
	if d := s.wearDetector(); d != nil && at.UnixNano() <= d.Began {
		return nil, false
	}
	raised := s.complete(s.monitor.Use(s.engine.running, s.seen))
	s.wearDetector().Reset(at)
	return raised, true
}
