package baseline

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
	"github.com/eigenfleet/eigenfleet/internal/monitor/evidence"
	"github.com/eigenfleet/eigenfleet/internal/monitor/sensor"
	"github.com/eigenfleet/eigenfleet/internal/row"
	"github.com/eigenfleet/eigenfleet/pca"
)

// deviations returns the alarms for a deviation that some rows raise.
func deviations(columns []string, cells []float64) (alarms []codec.Alert) {
	m, r := monitor.New(columns), evidence.New("site", columns, evidence.Live, false)
	m.Use([]*monitor.Kind{new(sensor.Kind()), new(Kind())}, 0)
	b, options := row.Batch{Width: len(columns), Values: cells}, monitor.Options{FleetModel: func() *pca.Model { return nil }}
	for i := range b.Rows() {
		raised := m.Observe(&b, i, &options)
		score, limit := m.Score()
		r.Take(evidence.Row{Offset: int64(i), Time: codec.NoTime, Cells: b.Row(i), Score: score, Limit: limit}, raised, m)
		alarms = append(alarms, raised...)
	}
	return slices.DeleteFunc(alarms, func(a codec.Alert) bool { return a.Reason != codec.ReasonDeviation })
}

func column(cells []float64, p, j int) (values []float64) {
	for i := j; i < len(cells); i += p {
		values = append(values, cells[i])
	}
	return values
}

func direction(x float64) string {
	if x > 0 {
		return codec.DirectionHigh
	}
	return codec.DirectionLow
}

var labelledFleets = []string{"asd", "smd", "jumpstarter", "skab"}

// A bias of 1 to 10 standard deviations is added to one sensor of a site's healthy history, so
// the truth is known. Only the alarms that name that sensor first are judged.
func TestABiasInRealRowsGetsItsDirectionAndSize(t *testing.T) {
	if testing.Short() {
		t.Skip("it reads four fleets")
	}
	t.Parallel()
	for _, fleet := range labelledFleets {
		columns, sites := readLabelled(t, fleet)
		p, rng, right, misses := len(columns), rand.New(rand.NewPCG(1, 2)), 0, []float64{}
		for trial := range 120 {
			history := sites[trial%len(sites)].history
			rows := min(len(history)/p, 1200)
			cells := slices.Clone(history[rng.IntN(len(history)/p-rows+1)*p:][:rows*p])
			j, onset := rng.IntN(p), rows-40
			truth := column(cells, p, j)
			size := stat.StdDev(truth, nil) * math.Pow(10, rng.Float64()) * float64(1-2*rng.IntN(2))
			for i := onset; i < rows; i++ {
				cells[i*p+j] += size
			}
			for _, a := range deviations(columns, cells) {
				if c := a.Columns[0]; a.LastRow >= int64(onset) && c.Column == columns[j] && size != 0 {
					if c.Direction == direction(size) {
						right++
					}
					misses = append(misses, math.Abs((*c.Observed-*c.Expected)/size-1))
				}
			}
		}
		slices.Sort(misses)
		n := len(misses)
		t.Logf("%s: the direction is right in %d of %d alarms; observed less expected misses the bias by %.0f%% in the median", fleet, right, n, 100*misses[n/2])
		if n < 30 || 100*right < 95*n || misses[n/2] > 0.3 {
			t.Errorf("%s: too few alarms, or too many that mislead", fleet)
		}
	}
}

// Real faults move many sensors at once. What is expected of one must not follow the others so
// far that a sensor which has plainly risen is often called low. Now and then that is right: it
// has risen less than those that it is tied to.
func TestTheDirectionOfARealAlarmIsWhatAPlotShows(t *testing.T) {
	if testing.Short() {
		t.Skip("it reads four fleets")
	}
	t.Parallel()
	agree, n := 0, 0
	for _, fleet := range labelledFleets {
		columns, sites := readLabelled(t, fleet)
		p := len(columns)
		for _, s := range sites {
			cells := slices.Concat(s.history, s.rest)
			for _, a := range deviations(columns, cells) {
				c := a.Columns[0]
				before := column(cells[max(int(a.FirstRow)-50, 0)*p:int(a.FirstRow)*p], p, slices.Index(columns, c.Column))
				slices.Sort(before)
				if n++; c.Direction == direction(*c.Observed-before[len(before)/2]) {
					agree++
				}
			}
		}
	}
	t.Logf("in %d of %d alarms the direction is that from the median of the 50 rows before", agree, n)
	if n < 400 || 100*agree < 94*n {
		t.Error("too many directions are against the eye")
	}
}
