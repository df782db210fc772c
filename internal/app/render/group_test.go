package render

import (
	"strings"
	"testing"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/incident"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

func TestGroupsPeersAndBandsShow(t *testing.T) {
	sites := []pipeline.Site{
		{Name: "north", Group: "a\x1b", Comparison: codec.Comparison{Peers: 21, Columns: []string{"power"}, Why: "they differ"}},
		{Name: "south", Comparison: codec.Comparison{Why: "its rows have no times"}},
	}
	var out strings.Builder
	testkit.Check(t, Sites(&out, WithStates(sites, incident.NewBook(), time.Time{}), time.Time{}))
	testkit.Check(t, Comparisons(&out, sites))
	testkit.Check(t, Evidence(&out, codec.Evidence{
		Chart:   codec.Chart{Rows: []int64{7}, Scores: codec.Series{2}, Limit: 1},
		Columns: []codec.Trace{{Column: "power", Observed: codec.Series{0}, Expected: codec.Series{9}, Band: codec.Series{3}}},
	}))
	for _, want := range []string{
		"Site Group State Peers Distance", `north a\x1b learning 21 0.000`,
		`"north": compared with peers on "power"; not on the rest: they differ.`, `"south": not compared with peers: its rows have no times.`,
		"expected_power,band_power 7,,2,1,0,9,3",
	} {
		if !strings.Contains(strings.Join(strings.Fields(out.String()), " "), want) {
			t.Errorf("%q is not in\n%s", want, &out)
		}
	}
}
