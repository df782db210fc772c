package fleetmodel_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
	"github.com/eigenfleet/eigenfleet/internal/monitor/fleetmodel"
	"github.com/eigenfleet/eigenfleet/internal/row"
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

// A reference is a model that sites are judged against.
type reference struct{ options monitor.Options }

func (f fleet) detector(t testing.TB, alpha float64) reference {
	model, err := f.Model()
	testkit.Check(t, err)
	return reference{monitor.Options{Alpha: alpha, FleetModel: func() *pca.Model { return model }, Unusable: func(err error) { t.Error(err) }}}
}

type site struct {
	*monitor.Monitor
	kinds []*monitor.Kind
}

func newSite() *site { return &site{kinds: []*monitor.Kind{new(fleetmodel.Kind())}} }

// Observe shows a site one shard, and then has it carry on from its checkpoint.
func (r reference) Observe(s *site, offset int64, cells []float64) (alerts []codec.Alert) {
	c := codec.Checkpoint{Columns: r.options.FleetModel().Columns}
	if s.Monitor == nil {
		s.Monitor = monitor.New(c.Columns)
		s.Use(s.kinds, 0)
	}
	b := row.Batch{Width: len(c.Columns), Values: cells, Offset: offset}
	for i := range b.Rows() {
		alerts = append(alerts, s.Observe(&b, i, &r.options)...)
	}
	s.Save(&c)
	var err error
	if s.Monitor, err = monitor.Restore(c, s.kinds); err != nil {
		r.options.Unusable(err)
	}
	return alerts
}

func trained(t testing.TB, g *plant, rows int, alpha float64) reference {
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
	var state [20]*site
	for i := range state {
		state[i] = newSite()
	}
	var alerts []codec.Alert
	for round := range sized(100, 15) {
		d := f.detector(t, 0.01)
		for i := range state {
			name, rows := fmt.Sprint("site", i), g.rows(shard)
			if i == 7 && round >= onset {
				rows = g.faulty(shard, 8)
			}
			for _, a := range d.Observe(state[i], int64(round*shard), rows) {
				a.Site = name
				alerts = append(alerts, a)
			}
			f.learn(t, name, rows)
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
	want := d.Observe(newSite(), 0, rows)
	if !slices.Equal(states(want), []string{"alarm", "recovered", "alarm", "recovered"}) {
		t.Fatalf("alerts: %+v", want)
	}
	if r := want[1]; r.FirstRow != 1500 || r.LastRow > 1700 || r.SPE > r.SPELimit || r.Columns[0].Column != "c4" {
		t.Errorf("the recovery is %+v", r)
	}
	for _, size := range []int{1, 7, 255, 257} {
		var got []codec.Alert
		state, offset := newSite(), 0
		for shard := range slices.Chunk(rows, size*p) {
			got = append(got, d.Observe(state, int64(offset), shard)...)
			offset += size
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
		state := newSite()
		for range sized(20, 1) {
			if alerts := d.Observe(state, 0, g.rows(sized(100_000, 20_000))); len(alerts) > 0 {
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
		state := newSite()
		if alerts := d.Observe(state, 0, g.rows(sized(10_000, 1000))); len(alerts) > 0 {
			t.Errorf("%+v: %+v", c, alerts)
		}
		if alerts := d.Observe(state, 0, g.faulty(100, 30)); len(alerts) != 1 || alerts[0].Columns[0].Column != "c4" {
			t.Errorf("%+v: a fault gave %+v", c, alerts)
		}
	}
}

func TestAShortSpikeIsNoAlarm(t *testing.T) {
	g := newPlant(4, 8)
	rows := slices.Concat(g.rows(100), g.faulty(10, 1e6), g.rows(200))
	if alerts := trained(t, g, 1000, 0.01).Observe(newSite(), 0, rows); len(alerts) > 0 {
		t.Errorf("alerts: %+v", alerts)
	}
}

func TestAnImmatureModelRaisesNothing(t *testing.T) {
	for rows, want := range map[int]int{3: 0, 199: 0, 200: 1} {
		g := newPlant(5, 8)
		if got := trained(t, g, rows, 0.01).Observe(newSite(), 0, g.faulty(100, 50)); len(got) != want {
			t.Errorf("a model of %d rows gave %+v", rows, got)
		}
	}
}

func TestFaultsOnTheEdgeDoNotFlap(t *testing.T) {
	g := newPlant(6, 8)
	d := trained(t, g, 5000, 0.01)
	for bias := 2.0; bias < 5; bias += 0.25 {
		if alerts := d.Observe(newSite(), 0, g.faulty(sized(20_000, 2000), bias)); len(alerts) > 1 {
			t.Errorf("a steady bias of %v gave %v", bias, states(alerts))
		}
	}
	var rows []float64
	for range 50 {
		rows = append(append(rows, g.faulty(50, 20)...), g.rows(350)...)
	}
	if got := states(d.Observe(newSite(), 0, rows)); len(got) > 5 || len(got)%2 == 0 {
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
	state := newSite()
	alerts := d.Observe(state, 0, rows)
	for _, blank := range []float64{math.NaN(), math.Inf(1), math.Inf(-1)} {
		alerts = append(alerts, d.Observe(state, 100, slices.Repeat([]float64{blank}, 1000*p))...)
	}
	if len(alerts) != 1 || alerts[0].Columns[0].Column != "c4" {
		t.Fatalf("alerts: %+v", alerts)
	}
	alerts[0].Site = "a"
	_, err := codec.EncodeAlert(alerts[0])
	testkit.Check(t, err)
}

func BenchmarkObserve(b *testing.B) {
	for _, c := range []struct{ p, rows int }{{20, 1}, {100, 1000}, {1000, 100}} {
		g := newPlant(8, c.p)
		d, rows := trained(b, g, 3000, 0.01), g.rows(c.rows)
		b.Run(fmt.Sprintf("p=%d/rows=%d", c.p, c.rows), func(b *testing.B) {
			state := newSite()
			b.SetBytes(int64(8 * len(rows)))
			for b.Loop() {
				d.Observe(state, 0, rows)
			}
		})
	}
}
