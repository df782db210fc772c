package pipeline_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

func TestAReplayFollowsTheSettingsAsAPipelineDoes(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		change func(*pipeline.Settings)
		want   string
	}{
		"NA":    {func(s *pipeline.Settings) { s.NA = []string{"-77"} }, "deviation normal "},
		"Every": {func(s *pipeline.Settings) { s.NA, s.Every = []string{"-77"}, 2*time.Hour }, "deviation normal "},
		"none":  {func(*pipeline.Settings) {}, "deviation normal deviation normal "},
	} {
		t.Run(name, func(t *testing.T) {
			r, settings := newRig(t), pooled
			c.change(&settings)
			r.serve(settings)
			rows, times := draw(1, 3000, wide), hourly(0, 3000)
			for i := 1000; i < 1006; i++ {
				rows[i*wide+2], rows[i*wide+4] = -77, -77
			}
			offset(rows[2000*wide:2100*wide], 1, 30*noise)
			replay, err := pipeline.NewReplay(numbered(wide), settings, 0)
			check(t, err)
			var want []codec.Alert
			for i, at := range times {
				raised, err := replay.ObserveAt("a", at, rows[i*wide:][:wide])
				check(t, err)
				want = append(want, raised...)
			}
			reasons := ""
			for _, a := range append(want, replay.Flush("a")...) {
				reasons += a.Reason + " "
			}
			r.send("a", codec.Shard{Columns: numbered(wide), Values: rows, Times: times})
			if diff := cmp.Diff(want, r.storedAlerts(), cmpopts.IgnoreFields(codec.Alert{}, "Time")); diff != "" || reasons != c.want {
				t.Errorf("the replay has %q:\n%s", reasons, diff)
			}
		})
	}
}

func TestAReplayJudgesTheLastIntervalWhenItIsFlushed(t *testing.T) {
	replay, err := pipeline.NewReplay(numbered(wide), pipeline.Settings{Every: time.Hour}, 0)
	check(t, err)
	rows := draw(1, 1001, wide)
	offset(offset(rows[1000*wide:], 1, 500), 2, 500)
	for i, at := range hourly(0, 1001) {
		if raised, err := replay.ObserveAt("a", at, rows[i*wide:][:wide]); err != nil || len(raised) > 0 {
			t.Fatal(i, raised, err)
		}
	}
	if raised := replay.Flush("a"); len(raised) != 1 || raised[0].LastRow != 1000 {
		t.Errorf("it raises %+v", raised)
	}
}

func TestTheModelWarnsOfLateRowsAndNamesTheSiteWhoseClockRestarts(t *testing.T) {
	r := newRig(t)
	r.serve(standardized)
	send := func(rows []float64, times []int64) {
		r.send("north", codec.Shard{Columns: numbered(wide), Values: rows, Times: times})
	}
	send(slices.Concat(draw(1, 1000, wide), offset(draw(2, 50, wide), 3, 25*noise)), hourly(500, 1050))
	send(draw(3, 500, wide), hourly(0, 500))
	if alerts := r.storedAlerts(); len(alerts) != 1 {
		t.Fatalf("after late rows the alerts are %+v", alerts)
	}
	var uptime []int64
	for i := range 100 {
		uptime = append(uptime, int64(i)*int64(time.Hour))
	}
	send(draw(4, 100, wide), uptime)
	r.wantAlerts("north deviation x3", "north normal")
	testkit.Eventually(t, func() error {
		model := r.settled()
		text := strings.Join(model.Warnings, "\n")
		if model.Rows != 1650 || !strings.Contains(text, `to be followed (500 in the input of "north")`) || !strings.Contains(text, "to 1970-01-01 00:00:00 UTC") {
			return fmt.Errorf("%d rows, and the warnings:\n%s", model.Rows, text)
		}
		return nil
	})
}
