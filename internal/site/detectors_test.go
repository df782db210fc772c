package site

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/incident"
	"github.com/eigenfleet/eigenfleet/internal/site/testdata/overheat"
	"github.com/eigenfleet/eigenfleet/internal/stream/config"
)

// It is not parallel, since it changes the list of detectors.
func TestADetectorTakesAFolderAndOneLine(t *testing.T) {
	p, before := newPump(t), detectors
	p.send(minute(0), 1000, 0) // a site that is older than the detector
	t.Cleanup(func() { detectors = before })

	detectors = append(slices.Clip(detectors), registration{overheat.Kind, config.Settings.MonitorsSites})

	p.send(minute(1000), 10, 0)
	for i := range 3 {
		p.send(minute(1010+4*i), 4, 200)
	}
	alerts, inAlarm := p.alerts, p.stored()
	p.want("deviation overheat")
	first, own := alerts[0], alerts[1]
	if own.Incident != first.ID() || !own.LastTime.Equal(minute(1015)) || !strings.Contains(incident.Sentence(own), "heat is high") {
		t.Errorf("it raises %+v, which reads %q", own, incident.Sentence(own))
	}
	if !slices.ContainsFunc(p.Recorder().Due(true), func(e codec.Evidence) bool { return e.Alarm == own.ID() }) {
		t.Error("its alarm has no evidence")
	}
	p.send(minute(1022), 200, 0)
	p.want("normal")

	// A release that lacks the detector must not drop its state.
	detectors = before
	if _, err := newEngine().Restore("pump", inAlarm); !errors.Is(err, codec.ErrNewerFormat) || !strings.Contains(err.Error(), "overheat") {
		t.Errorf("its checkpoint gives %v", err)
	}
}
