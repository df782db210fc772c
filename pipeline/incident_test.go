package pipeline_test

import (
	"errors"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/incident"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

func hour(row int) time.Time { return time.Date(2013, 3, 1, row, 0, 0, 0, time.UTC) }

func hourly(first, rows int) (times []int64) {
	for i := range rows {
		times = append(times, hour(first+i).UnixNano())
	}
	return times
}

// failing returns rows in which column 3 reads low from row 1000 on.
func failing(seed uint64, faulty int) codec.Shard {
	rows := draw(seed, 1000+faulty, wide)
	offset(rows[1000*wide:], 3, -25*noise)
	return codec.Shard{Columns: numbered(wide), Values: rows, Times: hourly(0, 1000+faulty)}
}

func TestAnAlarmInOldRowsHasTheirTimeAndItsEvidence(t *testing.T) {
	t.Parallel()
	joined := standardized
	joined.Every = time.Hour
	for name, settings := range map[string]pipeline.Settings{"rows": standardized, "joined readings": joined} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			r.serve(settings)
			r.send("a", failing(1, 100))
			r.wantAlerts("a deviation x3")
			a := r.storedAlerts()[0]
			if !a.FirstTime.Equal(hour(int(a.FirstRow))) || !a.LastTime.Equal(hour(int(a.LastRow))) || a.Step != 3600 || a.Incident != a.ID() {
				t.Errorf("the alarm is %+v", a)
			}
			r.wantExplained(a)
			chart, err := r.Chart(r.ctx, "a")
			check(t, err)
			last := len(chart.Rows) - 1
			if chart.Limit != 1 || !math.IsNaN(chart.Scores[0]) || chart.Scores[last] <= 1 || chart.Times[last] != float64(hour(int(chart.Rows[last])).UnixMilli()) {
				t.Errorf("the chart is %+v", chart)
			}
		})
	}
}

// wantExplained checks an alarm that the rows of failing have raised.
func (r *rig) wantExplained(a codec.Alert) {
	r.t.Helper()
	if c := a.Columns[0]; c.Direction != codec.DirectionLow || math.Abs(*c.Observed-*c.Expected+25*noise) > 5*noise || strings.Contains(monitor.Cause(a), ";") {
		r.t.Errorf("the alarm reads %s", incident.Sentence(a))
	}
	e, err := r.Evidence(r.ctx, a.Site, a.ID())
	check(r.t, err)
	if e.Rows[0] > 950 || e.Rows[len(e.Rows)-1] < 1090 || e.Columns[0].Column != "x3" || e.Incident != a.Incident {
		r.t.Fatalf("the evidence is %+v", e)
	}
	for i, row := range e.Rows {
		if excess := e.Columns[0].Observed[i] - e.Columns[0].Expected[i]; (excess < -15*noise) != (row >= 1000) {
			r.t.Errorf("in row %d the sensor is off by %g", row, excess)
		}
	}
}

func TestTheFleetMonitorExplainsItsAlarmsToo(t *testing.T) {
	r := newRig(t)
	settings := standardized
	settings.Monitor = pipeline.MonitorFleet
	r.aggregator(settings)
	stop := r.estimator(pipeline.EstimatorOptions{})
	r.sendRows("healthy", draw(2, 3000, wide))
	r.settled()
	_, err := r.Pin(r.ctx, 0)
	check(t, err)
	stop()
	r.estimator(pipeline.EstimatorOptions{})
	r.send("a", failing(1, 100))
	r.wantAlerts("a  x3")
	r.wantExplained(r.storedAlerts()[0])
}

func (r *rig) wantState(site string, want incident.State) {
	r.t.Helper()
	alerts, err := r.StoredAlerts(r.ctx)
	check(r.t, err)
	actions, err := r.StoredActions(r.ctx)
	check(r.t, err)
	book := incident.NewBook()
	for _, a := range alerts {
		book.Add(a)
	}
	for _, a := range actions {
		book.Act(a)
	}
	if got := book.State(site, "", time.Now()); got != want {
		r.t.Errorf("%s is %s, want %s", site, got, want)
	}
}

func TestAnIncidentIsAcknowledgedSilencedAndForgotten(t *testing.T) {
	const site = "Le Havre.*"
	r := newRig(t)
	r.serve(standardized)
	r.sendRows("calm", draw(2, 10, wide))
	r.send(site, failing(1, 300))
	r.wantAlerts(site + " deviation x3")
	r.wantState(site, incident.Alarm)
	if _, err := r.Acknowledge(r.ctx, "calm", ""); !errors.Is(err, pipeline.ErrNoAlarm) {
		t.Errorf("acknowledging a calm site gives %v", err)
	}
	if _, err := r.Silence(r.ctx, "nobody", time.Hour, ""); !errors.Is(err, pipeline.ErrUnknownSite) {
		t.Errorf("silencing an unknown site gives %v", err)
	}
	first, err := r.Acknowledge(r.ctx, site, "ops")
	check(t, err)
	r.wantState(site, incident.Acknowledged)

	r.sendRows(site, offset(offset(draw(3, 100, wide), 3, -25*noise), 6, 25*noise))
	r.wantAlerts(site+" deviation x3", site+" deviation x6")
	r.wantState(site, incident.Alarm)
	for d, want := range map[time.Duration]incident.State{time.Hour: incident.Silenced, time.Nanosecond: incident.Alarm} {
		_, err = r.Silence(r.ctx, site, d, "ops")
		check(t, err)
		r.wantState(site, want)
	}
	_, err = r.Silence(r.ctx, site, 0, "ops")
	check(t, errors.Join(err, r.Forget(r.ctx, site)))
	r.wantAlerts(site+" deviation x3", site+" deviation x6", site+" forgotten")
	r.wantState(site, incident.Normal)
	if alerts := r.storedAlerts(); slices.ContainsFunc(alerts, func(a codec.Alert) bool { return a.Incident != first.ID() }) {
		t.Errorf("the incident has several ids: %+v", alerts)
	}
	if _, err := r.Evidence(r.ctx, "calm", first.ID()); !errors.Is(err, pipeline.ErrNoEvidence) {
		t.Errorf("another site's evidence gives %v", err)
	}
}

func TestAnAlarmIsRaisedWithoutAStreamForItsEvidence(t *testing.T) {
	r, log := newRig(t), new(logbook)
	r.aggregator(standardized)
	client, err := pipeline.Connect(r.ctx, r.url, pipeline.Options{Logger: zerolog.New(log)})
	check(t, err)
	t.Cleanup(client.Close)
	r.start(client.NewEstimator(pipeline.EstimatorOptions{Alone: true}).Run)
	r.sendRows("calm", draw(2, 10, wide))
	r.settled()
	if age := r.stream("evidence").CachedInfo().Config.MaxAge; age != 30*24*time.Hour {
		t.Errorf("evidence is kept for %v", age)
	}
	check(t, r.js.DeleteStream(r.ctx, "eigenfleet_default_evidence"))
	r.send("a", failing(1, 100))
	r.wantAlerts("a deviation x3")
	log.mu.Lock()
	defer log.mu.Unlock()
	wantText(t, log.lines.String(), "evidence is lost")
}
