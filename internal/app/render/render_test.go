package render

import (
	"encoding/csv"
	"errors"
	"io"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/display"
	"github.com/eigenfleet/eigenfleet/internal/incident"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/pca"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

func sample() *pca.Model {
	return &pca.Model{
		Method: pca.LRC, Sites: 1, Rows: 3_000_000_007, RowsSkipped: 1,
		Columns: []string{"flow", "temp", "power"}, Scale: []float64{2, 1, 3},
		Eigenvalues: []float64{1500, 400}, TotalVariance: 2000,
		Components: [][]float64{{0.6, 0, -0.8}, {0, 1, 0}},
		Warnings:   []string{"few sites"},
	}
}

func written(t *testing.T, write func(io.Writer) error) string {
	t.Helper()
	var text strings.Builder
	testkit.Check(t, write(&text))
	return text.String()
}

func TestModelSummary(t *testing.T) {
	want := `3,000,000,007 rows of 3 columns from 1 site (1 more row skipped as incomplete)
Method lrc, standardized: rank 2 explains 95.0% of the variance

     Variance  Share  Total  Leading loadings
pc1     1,500  75.0%  75.0%  -0.80 power  +0.60 flow
pc2     400.0  20.0%  95.0%  +1.00 temp

Warning: few sites
`
	if diff := cmp.Diff(want, written(t, func(w io.Writer) error { return Model(w, sample()) })); diff != "" {
		t.Error(diff)
	}
}

func TestSitesLineUpWhateverTheScript(t *testing.T) {
	now := time.Now()
	sites := []pipeline.Site{
		{Name: "東京第一", Distance: 1.5, Rows: 1200, Skipped: 30, LastReport: now.Add(-3 * time.Hour), Silent: true, Missing: map[string]int64{"a": 2, "b": 28}},
		{Name: "Cádiz", Distance: 0.25, Rows: 7, Held: 1, LastReport: now.Add(time.Second)},
	}
	want := `Site      State     Distance   Rows  Skipped  Held  Last report        Most often missing
東京第一  silent       1.500  1,200       30     0  3 h ago, left out  b (28)
Cádiz     learning     0.250      7        0     1  0 s ago
`
	if diff := cmp.Diff(want, written(t, func(w io.Writer) error { return Sites(w, WithStates(sites, incident.NewBook(), now), now) })); diff != "" {
		t.Error(diff)
	}
}

func TestNamesCannotDriveATerminal(t *testing.T) {
	const name = "x\x1b[2J\r\u202e"
	m := sample()
	m.Pipeline, m.Columns[0], m.Warnings[0] = name, name, name
	text := written(t, func(w io.Writer) error {
		return errors.Join(
			LiveModel(w, m, display.Zone{}), Event(w, m, sample(), display.Zone{}),
			Sites(w, []Site{{Site: pipeline.Site{Name: name, Missing: map[string]int64{name: 1}}}}, time.Now()),
			Alert(w, codec.Alert{Site: name, State: "alarm", Columns: []codec.Contribution{{Column: name}}}, display.Zone{}),
			Rejection(w, pipeline.Rejection{Site: name, Reason: name}),
			Trials(w, []Trial{{Failure: name}}))
	})
	if strings.ContainsAny(text, "\x1b\r\u202e") || strings.Count(text, `x\x1b[2J`) != 11 {
		t.Errorf("%q", text)
	}
}

func TestScoresAreCSVWithoutFormulas(t *testing.T) {
	text := written(t, func(w io.Writer) error {
		s := NewScores(w, []string{"=1+1", `a,"b"`}, pca.Limits{T2: 1, SPE: 2}, true)
		s.Add(pca.Score{T2: 1, SPE: 2.5, Contributions: []float64{0.75, 0.25}})
		s.Add(pca.Score{T2: 0.1 + 1e-16, SPE: 1e-300, Top: 1, Contributions: []float64{0, 1}})
		s.Add(pca.Score{Top: -1, Contributions: []float64{0, math.NaN()}})
		return s.Flush()
	})
	got, err := csv.NewReader(strings.NewReader(text)).ReadAll()
	testkit.Check(t, err)
	if diff := cmp.Diff([][]string{
		{"row", "t2", "spe", "t2_alarm", "spe_alarm", "top_column", "share_=1+1", `share_a,"b"`},
		{"1", "1", "2.5", "0", "1", "'=1+1", "0.75", "0.25"},
		{"2", "0.1000000000000001", "1e-300", "0", "0", `a,"b"`, "0", "1"},
		{"3", "0", "0", "0", "0", "", "0", ""},
	}, got); diff != "" {
		t.Error(diff)
	}
}

func TestATableMakesRoomOnANarrowScreen(t *testing.T) {
	table := grid{align: "lrl"}
	table.add("Site", "Rows", "Reason")
	table.add("north", "12", "a reason of some words that is long")
	table.add("a_site_with_a_name_that_is_far_too_long", "7", "none")
	for width, want := range map[int]string{
		40: "Site   Rows  Reason\nnorth    12  a reason of some words that\n             is long\na_site_with_a_name_that_is_far_too_long\n          7  none\n",
		25: "Site   Rows\nnorth    12\n  Reason: a reason of\n    some words that is\n    long\na_site_with_a_name_that_is_far_too_long\n          7\n  Reason: none\n",
	} {
		if diff := cmp.Diff(want, table.within(width)); diff != "" {
			t.Errorf("in %d columns: %s", width, diff)
		}
	}
}
