package dashboard_test

import (
	"bytes"
	"context"
	"fmt"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/rs/zerolog"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/app/dashboard"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

// gathered returns each series as a line: its name, its labels' values and its value.
func gathered(t *testing.T, registry *prometheus.Registry) (lines []string) {
	t.Helper()
	families, err := registry.Gather()
	testkit.Check(t, err)
	for _, family := range families {
		for _, m := range family.GetMetric() {
			line := strings.TrimPrefix(family.GetName(), "eigenfleet_site_")
			for _, label := range m.GetLabel() {
				line += " " + label.GetValue()
			}
			lines = append(lines, fmt.Sprint(strings.Join(strings.Fields(line), " "), " = ", m.GetGauge().GetValue()))
		}
	}
	return lines
}

func TestTheCapKeepsAlarmsThenWorseningSitesThenTheWorst(t *testing.T) {
	s := rankedScript(t)
	slices.Reverse(s.sites)
	for most, want := range map[uint][]string{
		1: {"plant-0004"},
		2: {markup, "plant-0004"},
		3: {markup, "plant-0000", "plant-0004"},
	} {
		own := &script{sites: s.sites, ranking: s.ranking, alerts: make(chan codec.Alert)}
		registry := prometheus.NewPedanticRegistry()
		d := dashboard.New(own, zerolog.Nop())
		server := httptest.NewServer(d)
		t.Cleanup(server.Close)
		ctx, stop := context.WithCancel(t.Context())
		defer stop()
		done := make(chan error)
		go func() { done <- d.Run(ctx) }()
		own.alerts <- alertAt("plant-0004", "alarm", 0)
		get(t, server.URL+"/api/page").await(t, func(v view) bool { return v.InAlarm == 1 })
		stop()
		testkit.Check(t, <-done)

		testkit.Check(t, dashboard.ReadMetrics(d.WithSiteMetrics(registry, most), t.Context()))
		lines := gathered(t, registry)
		var kept []string
		for _, line := range lines {
			if rest, isState := strings.CutPrefix(line, "state "); isState {
				kept = append(kept, strings.TrimSuffix(strings.TrimSuffix(rest, " normal = 1"), " alarm = 1"))
			}
		}
		if !slices.Equal(kept, want) || !slices.Contains(lines, fmt.Sprint("metrics_left_out = ", 6-most)) {
			t.Errorf("a cap of %d gives\n%s", most, strings.Join(lines, "\n"))
		}
	}
}

// charted is a script whose sites have a chart, but for one whose report is damaged.
type charted struct{ *script }

func (c charted) Chart(_ context.Context, site string) (codec.Chart, error) {
	switch {
	case c.down.Load():
		return codec.Chart{}, context.DeadlineExceeded
	case site == "plant-0000":
		return codec.Chart{}, codec.ErrDamaged
	}
	return codec.Chart{Limit: 1, Rows: []int64{0, 8}, Scores: codec.Series{0.25, 1.5}}, nil
}

func TestMetricsAreBoundedAndOutlastTheBroker(t *testing.T) {
	s, registry := charted{newScript(10_000)}, prometheus.NewPedanticRegistry()
	var log bytes.Buffer
	labelled := prometheus.WrapRegistererWith(prometheus.Labels{"pipeline": "pumps"}, registry)
	d := dashboard.New(s, zerolog.New(&log)).WithSiteMetrics(labelled, 100)
	testkit.Check(t, dashboard.ReadMetrics(d, t.Context()))
	testkit.Check(t, dashboard.ReadMetrics(d, t.Context()))
	if strings.Count(log.String(), `"left_out":9900`) != 1 {
		t.Errorf("the log has %s", &log)
	}
	s.down.Store(true)
	if dashboard.ReadMetrics(d, t.Context()) == nil {
		t.Error("the sites were read without a broker")
	}
	lines := gathered(t, registry)
	for _, want := range []string{"score pumps plant-0002 = 1.5", "state pumps plant-0000 normal = 1", "metrics_left_out pumps = 9900"} {
		if !slices.Contains(lines, want) {
			t.Errorf("there is no %s", want)
		}
	}
	if want := 100 + 2*99 + 2; len(lines) != want {
		t.Errorf("there are %d series, want %d", len(lines), want)
	}
}

func TestSitesHaveNoMetricsUnlessAsked(t *testing.T) {
	registry := prometheus.NewRegistry()
	dashboard.New(newScript(3), zerolog.Nop()).WithSiteMetrics(registry, 0)
	if lines := gathered(t, registry); len(lines) > 0 {
		t.Errorf("there are %v", lines)
	}
}
