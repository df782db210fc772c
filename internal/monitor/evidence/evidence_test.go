package evidence_test

import (
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
	"github.com/eigenfleet/eigenfleet/internal/monitor/baseline"
	"github.com/eigenfleet/eigenfleet/internal/monitor/evidence"
	"github.com/eigenfleet/eigenfleet/internal/monitor/sensor"
	"github.com/eigenfleet/eigenfleet/internal/row"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/pca"
)

// A site has columns that one cause drives, each with noise of spread 1, and a first that
// wanders on its own.
type site struct {
	*evidence.Recorder
	monitor *monitor.Monitor
	columns []string
	rng     *rand.Rand
	wander  float64
	times   []int64
	pause   func() time.Duration // between two rows
}

func newSite(seed uint64, p int) *site {
	s := &site{rng: rand.New(rand.NewPCG(seed, 1)), pause: func() time.Duration { return time.Minute }}
	for j := range p {
		s.columns = append(s.columns, "x"+strconv.Itoa(j))
	}
	s.monitor, s.Recorder = monitor.New(s.columns), evidence.New("a", s.columns, evidence.Live, false)
	s.monitor.Use([]*monitor.Kind{new(sensor.Kind()), new(baseline.Kind())}, 0)
	return s
}

func (s *site) run(rows int, fault func(row []float64)) (alerts []codec.Alert) {
	for range rows {
		s.wander = 0.998*s.wander + s.rng.NormFloat64()
		row, cause := []float64{s.wander}, 10*s.rng.NormFloat64()
		for j := 1; j < len(s.columns); j++ {
			row = append(row, 1e6*float64(j)+cause+s.rng.NormFloat64())
		}
		if fault != nil {
			fault(row)
		}
		offset, at := int64(len(s.times)), int64(1e18)
		if offset > 0 {
			at = s.times[offset-1] + int64(s.pause())
		}
		s.times = append(s.times, at)
		options := monitor.Options{Frozen: offset > 3000, FleetModel: func() *pca.Model { return nil }}
		raised := s.monitor.Observe(batchOf(offset, row), 0, &options)
		score, _ := s.monitor.Score()
		s.Take(evidence.Row{Offset: offset, Time: at, Cells: row, Score: score, Limit: 1}, raised, s.monitor)
		alerts = append(alerts, raised...)
	}
	return alerts
}

func batchOf(offset int64, cells []float64) *row.Batch {
	return &row.Batch{Width: len(cells), Values: cells, Offset: offset}
}

func bias(j int, size float64) func([]float64) { return func(row []float64) { row[j] += size } }

func first(t *testing.T, alerts []codec.Alert, reason, column string) codec.Alert {
	t.Helper()
	i := slices.IndexFunc(alerts, func(a codec.Alert) bool { return a.Reason == reason && a.Columns[0].Column == column })
	if i < 0 {
		t.Fatalf("no alarm is for %s %s: %+v", reason, column, alerts)
	}
	return alerts[i]
}

// The bias is no more than the column's own spread, so only the others can show its sign.
func TestABiasGetsItsDirectionAndSize(t *testing.T) {
	for _, p := range []int{8, 200} {
		for size, want := range map[float64]string{10: codec.DirectionHigh, -10: codec.DirectionLow} {
			s := newSite(1, p)
			s.run(3000, nil)
			c := first(t, s.run(100, bias(5, size)), codec.ReasonDeviation, "x5").Columns[0]
			if c.Direction != want || math.Abs(*c.Observed-*c.Expected-size) > 4 {
				t.Errorf("a bias of %g among %d columns is %s, %.1f against %.1f", size, p, c.Direction, *c.Observed, *c.Expected)
			}
		}
	}
}

func TestASlowColumnThatStepsTowardsItsMeanIsToldFromWhereItRested(t *testing.T) {
	s := newSite(2, 8)
	for s.run(3000, nil); s.wander < 25; {
		s.run(1, nil)
	}
	rested, sign := s.wander, 1.0
	c := first(t, s.run(100, func(row []float64) { row[0], sign = rested-20+12*sign, -sign }), codec.ReasonDeviation, "x0").Columns[0]
	if c.Direction != codec.DirectionLow || math.Abs(*c.Expected-rested) > 8 {
		t.Errorf("it rested at %.1f, and is %s, %.1f against %.1f", rested, c.Direction, *c.Observed, *c.Expected)
	}
}

func TestADeadSensorHasItsValueAndNoDirection(t *testing.T) {
	s := newSite(1, 8)
	s.run(1000, nil)
	stuck := first(t, s.run(200, func(row []float64) { row[2] = 2e6 + 0.123456789 }), codec.ReasonStuck, "x2").Columns[0]
	missing := first(t, s.run(200, func(row []float64) { row[3] = math.Inf(1) }), codec.ReasonMissing, "x3").Columns[0]
	if stuck.Direction+missing.Direction != "" || *stuck.Observed != 2e6+0.123456789 || missing.Observed != nil || math.Abs(*missing.Expected-3e6) > 50 {
		t.Errorf("they are %+v and %+v", stuck, missing)
	}
	for _, e := range s.Due(true) {
		_, err := codec.EncodeEvidence(e)
		testkit.Check(t, err)
	}
}

func TestAnAlertHasTheTimesOfItsRows(t *testing.T) {
	even, uneven := newSite(1, 4), newSite(1, 4)
	uneven.pause = func() time.Duration { return time.Duration(uneven.rng.Int64N(1e11) - 1e9) } // some go back
	for s, exact := range map[*site]int64{even: 5000, uneven: 64} {
		s.run(5000, nil)
		for back := range exact {
			alerts := []codec.Alert{{State: "recovered", FirstRow: 4999 - back, LastRow: 4999}}
			if s.Complete(alerts, nil); alerts[0].FirstTime.UnixNano() != s.times[4999-back] || alerts[0].LastTime.UnixNano() != s.times[4999] {
				t.Fatalf("%d rows back the time is %v, want %v", back, alerts[0].FirstTime, time.Unix(0, s.times[4999-back]))
			}
		}
	}
	r, alerts := evidence.New("a", []string{"x"}, evidence.Live, false), []codec.Alert{{State: codec.StateAlarm, FirstRow: 2, LastRow: 9}}
	for row := range int64(10) {
		r.Take(evidence.Row{Offset: row, Time: codec.NoTime, Cells: []float64{1}}, nil, nil)
	}
	if r.Complete(alerts, nil); !alerts[0].FirstTime.IsZero() || !alerts[0].LastTime.IsZero() || alerts[0].Step != 0 || r.Chart().Times != nil {
		t.Errorf("rows without times give %+v", alerts[0])
	}
}

func TestALongIncidentStaysSmallAndKeepsItsStartAndItsPeak(t *testing.T) {
	s := newSite(1, 8)
	s.run(3000, nil)
	alarm := first(t, s.run(20_000, bias(5, 10)), codec.ReasonDeviation, "x5")
	s.run(1, bias(5, 1e4))
	stored := 0
	for range 20_000 {
		s.run(1, bias(5, 10))
		stored += len(s.Due(false))
	}
	s.run(100, nil)
	due := s.Due(false)
	e := due[slices.IndexFunc(due, func(e codec.Evidence) bool { return e.Alarm == alarm.ID() })]
	payload, err := codec.EncodeEvidence(e)
	testkit.Check(t, err)
	if len(e.Rows) > 84+128 || len(payload) > 25_000 || len(s.Encode()) > 15_000 || stored > 200 {
		t.Errorf("%d points take %d bytes, the state %d, and they were due %d times", len(e.Rows), len(payload), len(s.Encode()), stored)
	}
	if !slices.IsSorted(e.Rows) || e.Rows[0] > 2950 || e.Rows[len(e.Rows)-1] < 42_000 || slices.Max(e.Scores) < 3 {
		t.Errorf("the rows are %v, and the scores %v", e.Rows, e.Scores)
	}
	if c := s.Chart(); len(c.Rows) != 160 || c.Rows[159] < 43_000-128 {
		t.Errorf("the chart has the rows %v", c.Rows)
	}
}

func TestRestartsChangeNothing(t *testing.T) {
	type outcome struct {
		Alerts   []codec.Alert
		Evidence []codec.Evidence
		Chart    codec.Chart
	}
	play := func(restart bool) (o outcome) {
		s := newSite(3, 6)
		for i := range 60 {
			var fault func([]float64)
			if i > 30 && i%10 > 4 {
				fault = bias(i/10, 20)
			}
			o.Alerts = append(o.Alerts, s.run(37, fault)...)
			if o.Evidence = append(o.Evidence, s.Final()...); restart {
				var err error
				s.Recorder, err = evidence.Decode("a", s.columns, s.Encode())
				testkit.Check(t, err)
			}
		}
		o.Evidence, o.Chart = append(o.Evidence, s.Due(true)...), s.Chart()
		return o
	}
	want := play(false)
	if diff := cmp.Diff(want, play(true), cmpopts.EquateNaNs()); diff != "" || len(want.Evidence) < 3 {
		t.Errorf("with %d alarms:\n%s", len(want.Evidence), diff)
	}
}

func TestEvidenceFollowsItsColumnThroughAChangeOfColumns(t *testing.T) {
	s := newSite(1, 8)
	s.run(1000, nil)
	first(t, s.run(30, bias(7, 20)), codec.ReasonDeviation, "x7")
	s.columns = append(s.columns[:1:1], s.columns[2:]...)
	index := []int{0, 2, 3, 4, 5, 6, 7}
	s.monitor.Reorder(s.columns, index)
	s.Reorder(s.columns, index)
	s.run(10, func(row []float64) {
		for j := 1; j < len(row); j++ {
			row[j] += 1e6
		}
		row[6] += 20
	})
	e := s.Due(true)[0]
	last := len(e.Rows) - 1
	if c := e.Columns[0]; e.Rows[last] != 1039 || math.Abs(c.Observed[last]-c.Expected[last]-20) > 5 {
		t.Errorf("in row %d, %s is %.1f against %.1f", e.Rows[last], c.Column, c.Observed[last], c.Expected[last])
	}
}

func TestAnAlarmOfAnOlderReleaseGetsNoSecondIncident(t *testing.T) {
	r := evidence.New("a", []string{"x"}, evidence.Live, true)
	alerts := []codec.Alert{{State: codec.StateAlarm, LastRow: 1}, {State: "recovered", LastRow: 2}, {State: codec.StateAlarm, LastRow: 3}}
	if r.Complete(alerts, nil); alerts[0].Incident+alerts[1].Incident != "" || alerts[2].Incident != alerts[2].ID() {
		t.Errorf("the alerts are %+v", alerts)
	}
}

// stored returns the state of a site whose column x1 has read 50 too high from row 600 to 649.
func stored(t testing.TB) []byte {
	data, err := os.ReadFile("testdata/version1.bin")
	testkit.Check(t, err)
	return data
}

func TestStoredStateStaysReadable(t *testing.T) {
	r, err := evidence.Decode("a", []string{"x0", "x1", "x2"}, stored(t))
	testkit.Check(t, err)
	alerts := []codec.Alert{{State: "recovered", FirstRow: 10, LastRow: 649}}
	r.Complete(alerts, nil)
	e := r.Final()[0]
	last := len(e.Rows) - 1
	if c := e.Columns[0]; alerts[0].Incident != e.Incident || alerts[0].Step != 60 || e.Rows[last] != 649 || math.Abs(c.Observed[last]-c.Expected[last]-50) > 25 {
		t.Errorf("%+v ends with the evidence %+v", alerts[0], e)
	}
}

func FuzzDecode(f *testing.F) {
	s := newSite(1, 3)
	f.Add(stored(f))
	f.Fuzz(func(_ *testing.T, data []byte) {
		next := newSite(1, 3)
		var err error
		if next.Recorder, err = evidence.Decode("a", s.columns, data); err == nil {
			next.run(300, nil)
			next.run(20, bias(1, 1e3))
			next.Due(true)
		}
	})
}
