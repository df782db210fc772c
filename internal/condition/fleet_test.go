package condition_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

var start = time.Date(2025, 3, 1, 0, 0, 0, 0, time.UTC)

// A fleet is some made-up sites, s0, s1 and so on, which a test replays.
type fleet struct {
	columns, inputs     []string
	sites, days, perDay int
	untimed             bool
	// read returns a site's row on a day, or nil if it sends none. Noise draws a standard normal number.
	read func(site int, day float64, noise func() float64) []float64
}

func (f fleet) replay(t *testing.T) *pipeline.Replay {
	t.Helper()
	settings := pipeline.Settings{Inputs: f.inputs}
	settings.Rank = 1
	replay, err := pipeline.NewReplay(f.columns, settings, 0)
	testkit.Check(t, err)
	replay.OnRow, replay.NoScores, replay.History = func(pipeline.Judged) {}, true, true
	random := rand.New(rand.NewPCG(1, uint64(f.days)))
	for i := range f.days * f.perDay {
		at := start.Add(time.Duration(i) * 24 * time.Hour / time.Duration(f.perDay)).UnixNano()
		if f.untimed {
			at = codec.NoTime
		}
		for site := range f.sites {
			if row := f.read(site, float64(i)/float64(f.perDay), random.NormFloat64); row != nil {
				_, err := replay.ObserveAt("s"+strconv.Itoa(site), at, row)
				testkit.Check(t, err)
			}
		}
	}
	replay.Settle()
	return replay
}

func (f fleet) rank(t *testing.T) []codec.Condition {
	t.Helper()
	return f.replay(t).Condition(0).Sites
}

func find(sites []codec.Condition, name string) codec.Condition {
	return sites[slices.IndexFunc(sites, func(c codec.Condition) bool { return c.Site == name })]
}

// wantWorsening checks which sites are.
func wantWorsening(t *testing.T, sites []codec.Condition, want ...string) {
	t.Helper()
	for _, c := range sites {
		if (c.Trend == codec.TrendWorsening) != slices.Contains(want, c.Site) {
			t.Errorf("%s is %s: %s", c.Site, c.Trend, c.Text)
		}
	}
}

// wantChange checks a site's leading column, to 15% of the change.
func wantChange(t *testing.T, c codec.Condition, column, against string, change float64) {
	t.Helper()
	if got := c.Columns[0]; got.Column != column || got.Against != against || math.Abs(*got.Change/change-1) > 0.15 {
		t.Errorf("%s: %s; want %s off by %g against its %s", c.Site, c.Text, column, change, against)
	}
}

// sun is the same at every site, and has cloudy days.
func sun(day float64) float64 {
	return max(math.Sin(2*math.Pi*(day-0.25)), 0) * (0.8 + 0.2*math.Sin(37*math.Floor(day)))
}
