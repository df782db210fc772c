//go:build slow

package detection

import (
	"encoding/binary"
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/pipeline"
	"github.com/eigenfleet/eigenfleet/test/harness"
)

type labelledSite struct {
	Fleet, Name, Path string
	Columns           []string
	History           int64
	// Incidents holds the first and the last row at which an alarm catches each.
	Incidents [][2]int64

	values []float64
}

func labelledFleets(t *testing.T) map[string][]*labelledSite {
	folder := t.TempDir()
	harness.Python(t, filepath.Join(testkit.Root(t), "test", "detection", "export.py"), testkit.Shared(t, "tools"), folder)
	list, err := os.ReadFile(filepath.Join(folder, "sites.json"))
	testkit.Check(t, err)
	var sites []*labelledSite
	testkit.Check(t, json.Unmarshal(list, &sites))
	fleets := map[string][]*labelledSite{}
	for _, s := range sites {
		data, err := os.ReadFile(s.Path)
		testkit.Check(t, err)
		s.values = make([]float64, len(data)/8)
		_, err = binary.Decode(data, binary.LittleEndian, s.values)
		testkit.Check(t, err)
		fleets[s.Fleet] = append(fleets[s.Fleet], s)
	}
	return fleets
}

// An operator gives each alarm the verdict that the labels imply, once its incident is over.
type operator struct {
	gives    []string
	forGroup bool
	// ofHistory has it call the alarms of a site's history false, although those rows have no labels.
	ofHistory bool
}

type outcome struct{ caught, falseAlarms int }

// watch replays a fleet, with its sites side by side.
func (o operator) watch(t *testing.T, sites []*labelledSite) (got outcome) {
	p := len(sites[0].Columns)
	replay, err := pipeline.NewReplay(sites[0].Columns, pipeline.Settings{}, 0)
	testkit.Check(t, err)
	incidents, caught := map[string][]codec.Alert{}, map[*[2]int64]bool{}
	for row, busy := 0, true; busy; row++ {
		busy = false
		for _, s := range sites {
			if row*p >= len(s.values) {
				continue
			}
			busy = true
			alerts, err := replay.Observe(s.Name, s.values[row*p:][:p])
			testkit.Check(t, err)
			for _, a := range alerts {
				incidents[a.Incident] = append(incidents[a.Incident], a)
				switch label := s.labelOf(a); {
				case a.State == codec.StateRecovered:
					o.judge(t, replay, s, incidents[a.Incident])
				case a.LastRow < s.History:
				case label == nil:
					got.falseAlarms++
				default:
					caught[label] = true
				}
			}
		}
	}
	got.caught = len(caught)
	return got
}

func (s *labelledSite) labelOf(a codec.Alert) *[2]int64 {
	if i := slices.IndexFunc(s.Incidents, func(n [2]int64) bool { return n[0] <= a.LastRow && a.LastRow <= n[1] }); i >= 0 {
		return &s.Incidents[i]
	}
	return nil
}

func (o operator) judge(t *testing.T, replay *pipeline.Replay, s *labelledSite, incident []codec.Alert) {
	for _, alarm := range incident[:len(incident)-1] {
		verdict := codec.Verdict{Kind: codec.VerdictFalse, ForGroup: o.forGroup}
		if s.labelOf(alarm) != nil {
			verdict.Kind = codec.VerdictReal
		}
		if slices.Contains(o.gives, verdict.Kind) && (o.ofHistory || alarm.LastRow >= s.History) {
			testkit.Check(t, replay.Judge(alarm.ID(), incident, verdict))
		}
	}
}

// docs/verdicts.md has the figures. The bounds are what has been reached, less a margin.
func TestVerdictsSpareFalseAlarms(t *testing.T) {
	t.Parallel()
	fleets, both := labelledFleets(t), []string{codec.VerdictFalse, codec.VerdictReal}
	measure := func(o operator) (all outcome) {
		for _, sites := range fleets {
			got := o.watch(t, sites)
			all = outcome{all.caught + got.caught, all.falseAlarms + got.falseAlarms}
		}
		t.Logf("%+v: %+v", o, all)
		return all
	}
	without := measure(operator{})
	for _, c := range []struct {
		operator
		leastCaught, mostFalse float64 // as parts of those without verdicts
	}{
		{operator{gives: both}, 0.99, 0.99},
		{operator{gives: both, forGroup: true}, 0.98, 0.9},
		{operator{gives: both[:1]}, 0.95, 0.88},
		{operator{gives: both, ofHistory: true}, 0.8, 0.8},
	} {
		got := measure(c.operator)
		if float64(got.caught) < c.leastCaught*float64(without.caught) || float64(got.falseAlarms) > c.mostFalse*float64(without.falseAlarms) {
			t.Errorf("%+v gives %+v, against %+v without verdicts", c.operator, got, without)
		}
	}
}
