package detect_test

import (
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/monitor/detect"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/pca"
)

const rank, noise = 2, 0.3

// plant makes rows from two hidden factors and noise, each of which keeps the
// share memory of its last value.
type plant struct {
	random *rand.Rand
	memory float64
	hidden []float64
	mixing [][rank]float64
}

func newPlant(seed uint64, p int) *plant {
	g := &plant{random: rand.New(rand.NewPCG(seed, 1)), hidden: make([]float64, rank+p)}
	for j := range p {
		g.mixing = append(g.mixing, [rank]float64{math.Sin(float64(j)), math.Cos(float64(j))})
	}
	return g
}

func (g *plant) rows(n int) []float64 {
	rows, fresh := make([]float64, 0, n*len(g.mixing)), math.Sqrt(1-g.memory*g.memory)
	for range n {
		for i, x := range g.hidden {
			g.hidden[i] = g.memory*x + fresh*g.random.NormFloat64()
		}
		for j, mix := range g.mixing {
			rows = append(rows, mix[0]*g.hidden[0]+mix[1]*g.hidden[1]+noise*g.hidden[rank+j])
		}
	}
	return rows
}

// faulty returns rows in which column c4 reads high by the given number of
// standard deviations of the noise.
func (g *plant) faulty(n int, bias float64) []float64 {
	rows := g.rows(n)
	for i := 3; i < len(rows); i += len(g.mixing) {
		rows[i] += bias * noise
	}
	return rows
}

// fleet learns from the sites' rows as the pipeline does.
type fleet struct {
	*pca.Fleet
	p        int
	settings pca.Settings
	sites    map[string]*pca.Moments
}

func newFleet(t testing.TB, p int) fleet {
	return newFleetWith(t, p, pca.Settings{Rank: rank, Standardize: true})
}

func newFleetWith(t testing.TB, p int, settings pca.Settings) fleet {
	columns := make([]string, p)
	for j := range columns {
		columns[j] = fmt.Sprint("c", j+1)
	}
	f, err := pca.NewFleet(columns, settings)
	testkit.Check(t, err)
	return fleet{Fleet: f, p: p, settings: settings, sites: map[string]*pca.Moments{}}
}

func (f fleet) learn(t testing.TB, site string, rows []float64) {
	if f.sites[site] == nil {
		f.sites[site] = pca.NewMoments(f.p)
	}
	testkit.Check(t, f.sites[site].Add(rows))
	report, err := f.sites[site].Report(f.settings)
	testkit.Check(t, err)
	testkit.Check(t, f.Put(site, report))
}

func (f fleet) detector(t testing.TB, alpha float64) *detect.Detector {
	model, err := f.Model()
	testkit.Check(t, err)
	d, err := detect.New(model, alpha)
	testkit.Check(t, err)
	return d
}

func trained(t testing.TB, g *plant, rows int, alpha float64) *detect.Detector {
	f := newFleet(t, len(g.mixing))
	f.learn(t, "past", g.rows(rows))
	return f.detector(t, alpha)
}

// sized returns a smaller count for a short run.
func sized(full, short int) int {
	if testing.Short() {
		return short
	}
	return full
}

func states(alerts []codec.Alert) (s []string) {
	for _, a := range alerts {
		s = append(s, a.State)
	}
	return s
}

func TestOnlyTheFaultySiteOfTwentyAlerts(t *testing.T) {
	const p, shard, onset = 12, 100, 10
	g, f := newPlant(1, p), newFleet(t, p)
	f.learn(t, "site0", g.rows(5))
	var state [20]detect.State
	var alerts []codec.Alert
	for round := range sized(100, 15) {
		d := f.detector(t, 0.01)
		for i := range state {
			site, rows := fmt.Sprint("site", i), g.rows(shard)
			if i == 7 && round >= onset {
				rows = g.faulty(shard, 8)
			}
			alerts = append(alerts, d.Observe(&state[i], site, int64(round*shard), rows, nil)...)
			f.learn(t, site, rows)
		}
	}
	// The model learns the fault, so the site may recover, but only once.
	if len(alerts) == 0 || len(alerts) > 2 || alerts[len(alerts)-1].Site != "site7" {
		t.Fatalf("alerts: %+v", alerts)
	}
	a := alerts[0]
	if a.Site != "site7" || a.State != "alarm" || a.Columns[0].Column != "c4" || a.Columns[0].Share < 0.5 || a.SPE < a.SPELimit {
		t.Errorf("the alarm is %+v", a)
	}
	if a.FirstRow < onset*shard-5 || a.FirstRow > onset*shard+2 || a.LastRow > onset*shard+30 {
		t.Errorf("the fault began at row %d, and the alarm covers %d to %d", onset*shard, a.FirstRow, a.LastRow)
	}
}

func TestShardSizeAndRestartsChangeNothing(t *testing.T) {
	const p = 8
	g := newPlant(2, p)
	d := trained(t, g, 5000, 0.01)
	rows := slices.Concat(g.rows(1000), g.faulty(500, 10), g.rows(5000), g.faulty(500, 10), g.rows(500))
	want := d.Observe(&detect.State{}, "a", 0, rows, nil)
	if !slices.Equal(states(want), []string{"alarm", "recovered", "alarm", "recovered"}) {
		t.Fatalf("alerts: %+v", want)
	}
	if r := want[1]; r.FirstRow != 1500 || r.LastRow > 1700 || r.SPE > r.SPELimit || r.Columns[0].Column != "c4" {
		t.Errorf("the recovery is %+v", r)
	}
	for _, size := range []int{1, 7, 255, 257} {
		var got []codec.Alert
		saved, offset := []byte("{}"), 0
		for shard := range slices.Chunk(rows, size*p) {
			var state detect.State
			testkit.Check(t, json.Unmarshal(saved, &state))
			got = append(got, d.Observe(&state, "a", int64(offset), shard, nil)...)
			offset += size
			var err error
			saved, err = json.Marshal(state)
			testkit.Check(t, err)
		}
		if diff := cmp.Diff(want, got, cmpopts.IgnoreTypes(time.Time{}), cmpopts.EquateApprox(1e-9, 0)); diff != "" {
			t.Errorf("shards of %d rows:\n%s", size, diff)
		}
	}
}

func TestNormalSitesStayQuiet(t *testing.T) {
	for _, c := range []struct{ alpha, memory float64 }{{0.01, 0}, {0.01, 0.9}, {0.2, 0}} {
		g := newPlant(3, 6)
		g.memory = c.memory
		d := trained(t, g, 20_000, c.alpha)
		var state detect.State
		for range sized(20, 1) {
			if alerts := d.Observe(&state, "a", 0, g.rows(sized(100_000, 20_000)), nil); len(alerts) > 0 {
				t.Fatalf("%+v: %+v", c, alerts)
			}
		}
	}
}

func TestAModelThatHasJustMaturedStaysQuiet(t *testing.T) {
	for _, c := range []struct{ p, sites int }{{6, 1}, {100, 1}, {100, 20}, {100, 100}, {400, 4}} {
		if testing.Short() && c.p > 100 {
			continue
		}
		g, f := newPlant(9, c.p), newFleet(t, c.p)
		for site := range c.sites {
			f.learn(t, fmt.Sprint(site), g.rows(max(200, 2*c.p)/c.sites))
		}
		d := f.detector(t, 0.01)
		var state detect.State
		if alerts := d.Observe(&state, "a", 0, g.rows(sized(10_000, 1000)), nil); len(alerts) > 0 {
			t.Errorf("%+v: %+v", c, alerts)
		}
		if alerts := d.Observe(&state, "a", 0, g.faulty(100, 30), nil); len(alerts) != 1 || alerts[0].Columns[0].Column != "c4" {
			t.Errorf("%+v: a fault gave %+v", c, alerts)
		}
	}
}

func TestAShortSpikeIsNoAlarm(t *testing.T) {
	g := newPlant(4, 8)
	rows := slices.Concat(g.rows(100), g.faulty(10, 1e6), g.rows(200))
	if alerts := trained(t, g, 1000, 0.01).Observe(&detect.State{}, "a", 0, rows, nil); len(alerts) > 0 {
		t.Errorf("alerts: %+v", alerts)
	}
}

func TestAnImmatureModelRaisesNothing(t *testing.T) {
	for rows, want := range map[int]int{3: 0, 199: 0, 200: 1} {
		g := newPlant(5, 8)
		if got := trained(t, g, rows, 0.01).Observe(&detect.State{}, "a", 0, g.faulty(100, 50), nil); len(got) != want {
			t.Errorf("a model of %d rows gave %+v", rows, got)
		}
	}
}

func TestFaultsOnTheEdgeDoNotFlap(t *testing.T) {
	g := newPlant(6, 8)
	d := trained(t, g, 5000, 0.01)
	for bias := 2.0; bias < 5; bias += 0.25 {
		if alerts := d.Observe(&detect.State{}, "a", 0, g.faulty(sized(20_000, 2000), bias), nil); len(alerts) > 1 {
			t.Errorf("a steady bias of %v gave %v", bias, states(alerts))
		}
	}
	var rows []float64
	for range 50 {
		rows = append(append(rows, g.faulty(50, 20)...), g.rows(350)...)
	}
	if got := states(d.Observe(&detect.State{}, "a", 0, rows, nil)); len(got) > 5 || len(got)%2 == 0 {
		t.Errorf("50 bursts gave %v", got)
	}
}

func TestWildAndMissingCellsGiveFiniteAlerts(t *testing.T) {
	const p = 8
	g := newPlant(7, p)
	d := trained(t, g, 1000, 0.01)
	rows := g.rows(100)
	for i := 0; i < len(rows); i += p {
		rows[i], rows[i+3] = math.NaN(), math.MaxFloat64
	}
	var state detect.State
	alerts := d.Observe(&state, "a", 0, rows, nil)
	for _, blank := range []float64{math.NaN(), math.Inf(1), math.Inf(-1)} {
		alerts = append(alerts, d.Observe(&state, "a", 100, slices.Repeat([]float64{blank}, 1000*p), nil)...)
	}
	if len(alerts) != 1 || alerts[0].Columns[0].Column != "c4" {
		t.Fatalf("alerts: %+v", alerts)
	}
	_, err := json.Marshal(state)
	testkit.Check(t, err)
	_, err = codec.EncodeAlert(alerts[0])
	testkit.Check(t, err)
}

func BenchmarkObserve(b *testing.B) {
	for _, c := range []struct{ p, rows int }{{20, 1}, {100, 1000}, {1000, 100}} {
		g := newPlant(8, c.p)
		d, rows := trained(b, g, 3000, 0.01), g.rows(c.rows)
		b.Run(fmt.Sprintf("p=%d/rows=%d", c.p, c.rows), func(b *testing.B) {
			var state detect.State
			b.SetBytes(int64(8 * len(rows)))
			for b.Loop() {
				d.Observe(&state, "a", 0, rows, nil)
			}
		})
	}
}
