package monitor_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
	"github.com/eigenfleet/eigenfleet/internal/monitor/baseline"
	"github.com/eigenfleet/eigenfleet/internal/monitor/mode"
	"github.com/eigenfleet/eigenfleet/internal/monitor/sensor"
	"github.com/eigenfleet/eigenfleet/internal/monitor/silence"
	"github.com/eigenfleet/eigenfleet/internal/row"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/pca"
)

// widths has a small site, one of the widest that are modelled in full, and a wide one.
var widths = []int{8, 60, 200}

// A plant draws rows that three slow causes drive, with a daily cycle and set points
// of its own. Each column's noise has a spread of about 1.
type plant struct {
	rng              *rand.Rand
	freedom          int // of the Student's t that drives it, or 0 for Gaussian
	loadings         [][3]float64
	setPoints, cycle []float64
	causes           [3]float64
	row              int
}

// newPlant returns a plant of the one design that there is for each width.
func newPlant(seed uint64, p int) *plant {
	design := rand.New(rand.NewPCG(1, uint64(p)))
	s := &plant{rng: rand.New(rand.NewPCG(seed, 2))}
	for range p {
		s.loadings = append(s.loadings, [3]float64{3 * design.NormFloat64(), 3 * design.NormFloat64(), 3 * design.NormFloat64()})
		s.cycle = append(s.cycle, 4*design.NormFloat64())
		s.setPoints = append(s.setPoints, 100*s.rng.NormFloat64())
	}
	return s
}

func (s *plant) noise() float64 {
	x, squares := s.rng.NormFloat64(), 0.0
	for range s.freedom {
		squares += math.Pow(s.rng.NormFloat64(), 2)
	}
	if s.freedom == 0 {
		return x
	}
	return x / math.Sqrt(squares/float64(s.freedom))
}

func (s *plant) next() []float64 {
	const memory, day = 0.9, 1440
	for k := range s.causes {
		s.causes[k] = memory*s.causes[k] + math.Sqrt(1-memory*memory)*s.noise()
	}
	s.row++
	row, daily := slices.Clone(s.setPoints), math.Sin(2*math.Pi*float64(s.row)/day)
	for j, l := range s.loadings {
		row[j] += l[0]*s.causes[0] + l[1]*s.causes[1] + l[2]*s.causes[2] + s.cycle[j]*daily + s.noise()
	}
	return row
}

func numbered(p int) []string {
	columns := make([]string, p)
	for j := range columns {
		columns[j] = fmt.Sprint("x", j)
	}
	return columns
}

// A fault changes a row.
type fault func(row []float64)

func bias(column int, size float64) fault { return func(row []float64) { row[column] += size } }
func set(column int, x float64) fault     { return func(row []float64) { row[column] = x } }

// A watch is a plant under a monitor.
type watch struct {
	*monitor.Monitor
	t       *testing.T
	plant   *plant
	options monitor.Options
	rows    int64
}

func newWatch(t *testing.T, seed uint64, p int) *watch {
	return &watch{Monitor: newMonitor(p), t: t, plant: newPlant(seed, p), options: alone}
}

// siteKinds are the detectors of the site monitor, and alone the options of a site without a fleet.
var (
	siteKinds = []*monitor.Kind{new(sensor.Kind()), new(silence.Kind()), new(mode.Kind()), new(baseline.Kind())}
	alone     = monitor.Options{FleetModel: func() *pca.Model { return nil }}
)

func newMonitor(p int) *monitor.Monitor {
	m := monitor.New(numbered(p))
	m.Use(siteKinds, 0)
	return m
}

func (w *watch) observe(cells []float64) []codec.Alert {
	w.rows++
	return w.Observe(&row.Batch{Width: len(cells), Values: cells, Offset: w.rows - 1}, 0, &w.options)
}

func (w *watch) arrive(at time.Time, bulk bool) { w.Arrive(monitor.Arrival{At: at, Bulk: bulk}) }

func (w *watch) saved(columns []string) codec.Checkpoint {
	c := codec.Checkpoint{Columns: columns}
	w.Save(&c)
	return c
}

// restart carries on from a checkpoint.
func (w *watch) restart(columns []string) {
	var err error
	w.Monitor, err = monitor.Restore(w.saved(columns), siteKinds)
	testkit.Check(w.t, err)
}

// eachWidth runs a scenario on sites that have had two quiet days.
func eachWidth(t *testing.T, scenario func(w *watch)) {
	t.Parallel()
	for _, p := range widths {
		t.Run(fmt.Sprint(p, " columns"), func(t *testing.T) {
			w := newWatch(t, 1, p)
			w.want(w.run(3000))
			scenario(w)
		})
	}
}

func (w *watch) run(rows int, faults ...fault) (alerts []codec.Alert) {
	for range rows {
		row := w.plant.next()
		for _, f := range faults {
			f(row)
		}
		alerts = append(alerts, w.observe(row)...)
	}
	return alerts
}

// want checks alerts against their reasons, each alarm's followed by its first column.
func (w *watch) want(alerts []codec.Alert, want ...string) {
	w.t.Helper()
	var got []string
	for _, a := range alerts {
		a.Site = "site"
		if _, err := codec.EncodeAlert(a); err != nil || a.FirstRow > a.LastRow {
			w.t.Errorf("%+v is not a valid alert: %v", a, err)
		}
		if got = append(got, a.Reason); a.State == "alarm" && len(a.Columns) > 0 {
			got[len(got)-1] += " " + a.Columns[0].Column
		}
	}
	if !slices.Equal(got, want) {
		w.t.Fatalf("by row %d the alerts are %q, want %q\n%+v", w.rows, got, want, alerts)
	}
}
