package pipeline_test

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

const (
	plantDay = 96 // rows
	// The columns of a plant.
	power, sun, heat = 0, 1, 2
)

var plantColumns = []string{"power", "sun", "heat"}

// A plant is simulated inverters under one sky, with a row every 15 minutes.
type plant struct {
	sites, days int
	step        time.Duration // between rows, if it is another
	settings    pipeline.Settings
	unlike      bool // the inverters differ in size and in their thermometers
	// change may alter a row, and reports whether the site sends it.
	change func(site, row int, cells []float64) bool
	// verdict, unless it is empty, is given on the first incident of site 0 once that is over.
	verdict string
}

type outcome struct {
	alerts   []codec.Alert
	evidence []codec.Evidence
	sites    []pipeline.Site
}

func (p plant) replay(t *testing.T, seed uint64) (o outcome) {
	t.Helper()
	replay, err := pipeline.NewReplay(plantColumns, p.settings, 0)
	if err != nil {
		t.Fatal(err)
	}
	sent, judged := 0, 0
	replay.History, replay.KeepFleet = true, true
	replay.OnRow = func(row pipeline.Judged) {
		o.alerts, judged = append(o.alerts, row.Alerts...), judged+1
		if p.verdict != "" && row.Site == inverter(0) && len(row.Alerts) > 0 && !row.InAlarm {
			for _, alarm := range o.alarms(0) {
				check(t, replay.Judge(alarm.ID(), o.alerts, codec.Verdict{Kind: p.verdict}))
			}
			p.verdict = ""
		}
	}
	replay.OnEvidence = func(e codec.Evidence) { o.evidence = append(o.evidence, e) }
	random, cloud, air := rand.New(rand.NewPCG(seed, 1)), 0.0, 0.0
	for row := range p.days * plantDay {
		cloud, air = 0.9*cloud+0.4*random.NormFloat64(), 0.98*air+0.4*random.NormFloat64()
		light := max(0, -math.Cos(2*math.Pi*float64(row)/plantDay)) * (0.8 + 0.2*math.Tanh(cloud))
		at := time.Date(2024, 5, 1, 0, 0, 0, 0, time.UTC).Add(time.Duration(row) * cmp.Or(p.step, 15*time.Minute)).UnixNano()
		for site := range p.sites {
			size, offset := 1.0, 0.0
			if p.unlike {
				size, offset = 0.5+0.3*float64(site), float64(site)
			}
			cells := []float64{
				1000 * size * light * (1 + 0.02*random.NormFloat64()), light * (1 + 0.01*random.NormFloat64()),
				20 + offset + 15*light + air + 0.2*random.NormFloat64(),
			}
			if p.change != nil && !p.change(site, row, cells) {
				continue
			}
			sent++
			if _, err := replay.ObserveAt(inverter(site), at, cells); err != nil {
				t.Fatal(err)
			}
		}
	}
	replay.Settle()
	for site := range p.sites {
		replay.Finish(inverter(site))
	}
	if judged != sent {
		t.Fatalf("%d rows are judged of %d", judged, sent)
	}
	_, o.sites, _ = replay.Fleet() // a model is not needed
	return o
}

func inverter(site int) string { return fmt.Sprintf("inverter%02d", site) }

// alarms returns those of a site.
func (o outcome) alarms(site int) []codec.Alert {
	return slices.DeleteFunc(slices.Clone(o.alerts), func(a codec.Alert) bool { return a.Site != inverter(site) || a.State != codec.StateAlarm })
}

// blames fails unless the peers raise an alarm for a site's power between two rows.
func (o outcome) blames(t *testing.T, site int, from, to int64) codec.Alert {
	t.Helper()
	for _, a := range o.alarms(site) {
		if a.Reason == codec.ReasonPeers && a.LastRow >= from && a.LastRow <= to && a.Columns[0].Column == "power" && a.Columns[0].Direction == codec.DirectionLow {
			return a
		}
	}
	t.Fatalf("site %d has no alarm for low power in rows %d to %d, but %s", site, from, to, told(o.alarms(site)))
	return codec.Alert{}
}

// spares fails if the peers raise an alarm at a site from the given one on.
func (o outcome) spares(t *testing.T, from int) {
	t.Helper()
	wrong := slices.DeleteFunc(slices.Clone(o.alerts), func(a codec.Alert) bool { return a.Site < inverter(from) || a.Reason != codec.ReasonPeers })
	if len(wrong) > 0 {
		t.Errorf("healthy sites are blamed: %s", told(wrong))
	}
}

func told(alerts []codec.Alert) string {
	var lines []string
	for _, a := range alerts[:min(len(alerts), 6)] {
		lines = append(lines, fmt.Sprintf("%s at %d (%s): %s", a.Site, a.LastRow, a.Reason, monitor.Cause(a)))
	}
	return "[" + strings.Join(lines, "; ") + "]"
}

func eachSeed(t *testing.T, test func(t *testing.T, seed uint64)) {
	t.Parallel()
	for seed := range uint64(3) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) { test(t, seed) })
	}
}

// scaled multiplies the power of the first sites by a factor, from one row up to another.
func scaled(sites int, factor float64, from, to int) func(int, int, []float64) bool {
	return func(site, row int, cells []float64) bool {
		if site < sites && row >= from && row < to {
			cells[power] *= factor
		}
		return true
	}
}

func noon(day int) int { return day*plantDay + plantDay/2 }

func TestPeersTellOfADeadSiteInAFewIntervals(t *testing.T) {
	eachSeed(t, func(t *testing.T, seed uint64) {
		for _, p := range []plant{{sites: 3}, {sites: 4, unlike: true}, {sites: 10, unlike: true}} {
			from := noon(8)
			p.days, p.change = 11, scaled(1, 0, from, from+12)
			o := p.replay(t, seed)
			alarm := o.blames(t, 0, int64(from), int64(from+3))
			o.spares(t, 1)
			if c := alarm.Columns[0]; alarm.Peers != int64(p.sites-1) || *c.Observed != 0 || *c.Expected < 250 {
				t.Errorf("the alarm reads %q, with %d peers", monitor.Cause(alarm), alarm.Peers)
			}
			e := o.evidence[slices.IndexFunc(o.evidence, func(e codec.Evidence) bool { return e.Alarm == alarm.ID() })]
			for i, row := range e.Rows {
				c := e.Columns[0]
				if outside := math.Abs(c.Observed[i]-c.Expected[i]) > c.Band[i]; outside != (row >= int64(from) && row < int64(from+12)) || math.IsNaN(c.Band[i]) {
					t.Errorf("row %d has %g against %g ± %g", row, c.Observed[i], c.Expected[i], c.Band[i])
				}
			}
			if last := e.Rows[len(e.Rows)-1]; last > int64(from+plantDay) {
				t.Errorf("the alarm lasts until row %d", last)
			}
		}
	})
}

func TestPeersKeepTellingOfASmallLoss(t *testing.T) {
	eachSeed(t, func(t *testing.T, seed uint64) {
		o := plant{sites: 6, days: 35, unlike: true, change: scaled(1, 0.8, 6*plantDay, math.MaxInt)}.replay(t, seed)
		alarm := o.blames(t, 0, 6*plantDay, 7*plantDay)
		o.spares(t, 1)
		if slices.ContainsFunc(o.alerts, func(a codec.Alert) bool { return a.Incident == alarm.Incident && a.State == codec.StateRecovered }) {
			t.Error("the loss has become normal")
		}
	})
}

func TestPeersAcceptALastingOffsetAndSaySo(t *testing.T) {
	o := plant{sites: 6, days: 20, change: func(site, row int, cells []float64) bool {
		if site == 0 && row >= 5*plantDay {
			cells[heat] += 4
		}
		return true
	}}.replay(t, 1)
	own := slices.DeleteFunc(o.alerts, func(a codec.Alert) bool { return a.Site != inverter(0) })
	if last := own[len(own)-1]; last.Reason != codec.ReasonAccepted || last.LastRow < 12*plantDay {
		t.Errorf("the alerts are %s", told(own))
	}
}

func TestAFaultThatRecursFromTheFirstDayNeverBecomesNormal(t *testing.T) {
	eachSeed(t, func(t *testing.T, seed uint64) {
		o := plant{sites: 8, days: 30, change: func(site, row int, cells []float64) bool {
			return scaled(2, 0, noon(0)-8, noon(0)+8)(site, row%plantDay, cells)
		}}.replay(t, seed)
		for day := 2; day < 30; day++ {
			o.blames(t, day%2, int64(noon(day)-8), int64(noon(day)))
		}
		o.spares(t, 2)
	})
}

func TestANewSiteIsProtectedByItsGroupAlone(t *testing.T) {
	eachSeed(t, func(t *testing.T, seed uint64) {
		for _, c := range []struct {
			factor    float64
			joins, by int
		}{{0, 5 * plantDay, noon(0)}, {0.5, 5 * plantDay, noon(0)}, {0, 0, 2 * plantDay}} {
			o := plant{sites: 8, days: 10, change: func(site, row int, cells []float64) bool {
				return scaled(1, c.factor, 0, math.MaxInt)(site, row, cells) && (site > 0 || row >= c.joins)
			}}.replay(t, seed)
			o.blames(t, 0, 0, int64(c.by))
			o.spares(t, 1)
			if ended := slices.ContainsFunc(o.alerts, func(a codec.Alert) bool { return a.Site == inverter(0) && a.State == codec.StateRecovered }); c.factor == 0 && ended {
				t.Error("a dead site has recovered")
			}
		}
		plant{sites: 8, days: 10, unlike: true, change: func(site, row int, _ []float64) bool { return site%7 > 0 || row >= 5*plantDay }}.replay(t, seed).spares(t, 0)
	})
}

// A fast site has a past of its own before the peers have seen three intervals of it.
func TestAPastThatWasAlwaysWrongDoesNotExcuseANewSite(t *testing.T) {
	const second, joins = 500, 80*500 - 400 // rows
	o := plant{sites: 5, days: (joins + 8*second) / plantDay, step: time.Second / second, change: func(site, row int, cells []float64) bool {
		cells[heat] += 5 * math.Sin(float64(row)/second)
		if site == 0 {
			cells[heat] += 30
		}
		return site > 0 || row >= joins
	}}.replay(t, 1)
	o.spares(t, 1)
	if alarms := o.alarms(0); !slices.ContainsFunc(alarms, func(a codec.Alert) bool { return a.Reason == codec.ReasonPeers && a.Columns[0].Column == "heat" }) {
		t.Errorf("the site has %s", told(alarms))
	}
}

func TestTheHealthyAreNotBlamedWhenMostSitesAreWrong(t *testing.T) {
	eachSeed(t, func(t *testing.T, seed uint64) {
		for _, c := range []struct {
			wrong, from int
			factor      float64
		}{{6, noon(8), 0}, {9, noon(8), 0}, {7, 8 * plantDay, 0}, {7, noon(8), 0.6}, {6, 8 * plantDay, 0.8}} {
			o := plant{sites: 10, days: 14, change: scaled(c.wrong, c.factor, c.from, 10*plantDay)}.replay(t, seed)
			t.Logf("%+v", c)
			o.spares(t, c.wrong)
			if c.factor < 0.7 && !slices.ContainsFunc(o.alarms(0), func(a codec.Alert) bool { return a.LastRow >= int64(c.from) && a.LastRow < 9*plantDay }) {
				t.Errorf("a faulty site has no alarm in %+v", c)
			}
		}
	})
}

func TestAFaultOfAllSitesIsToldAsShared(t *testing.T) {
	eachSeed(t, func(t *testing.T, seed uint64) {
		from := noon(10) - 8
		o := plant{sites: 8, days: 12, change: scaled(8, 0, from, from+16)}.replay(t, seed)
		o.spares(t, 0)
		for site := range 8 {
			alarms := slices.DeleteFunc(o.alarms(site), func(a codec.Alert) bool { return a.LastRow < int64(from) })
			if len(alarms) == 0 || !alarms[0].Shared || alarms[0].LastRow > int64(from+12) {
				t.Errorf("site %d has %s", site, told(alarms))
			}
		}
	})
}

func TestAFaultWithinThePeersBandIsStillTheSitesOwn(t *testing.T) {
	eachSeed(t, func(t *testing.T, seed uint64) {
		var random *rand.Rand
		from := noon(8)
		p := plant{sites: 8, days: 9, change: func(site, row int, cells []float64) bool {
			cells[power] += 100 * random.NormFloat64()
			cells[heat] = cells[power] + random.NormFloat64()
			if site == 0 && row >= from {
				cells[heat] += 120
			}
			return true
		}}
		var alarms [2][]codec.Alert
		for i, mode := range []string{"off", "auto"} {
			random, p.settings.Peers = rand.New(rand.NewPCG(seed, 2)), mode
			alarms[i] = p.replay(t, seed).alarms(0)
		}
		if len(alarms[0]) == 0 || len(alarms[1]) == 0 || alarms[1][0].Shared || alarms[1][0].LastRow > alarms[0][0].LastRow+8 {
			t.Errorf("alone it has %s, and with its peers %s", told(alarms[0]), told(alarms[1]))
		}
	})
}

func TestASmallerAlphaWidensThePeersBand(t *testing.T) {
	band := func(alpha float64) float64 {
		o := plant{sites: 6, days: 5, settings: pipeline.Settings{Alpha: alpha}, change: scaled(1, 0, noon(4), math.MaxInt)}.replay(t, 1)
		return o.evidence[0].Columns[0].Band[0]
	}
	if ratio := band(0.0001) / band(0.01); math.Abs(ratio-2) > 0.1 {
		t.Errorf("it is %g times as wide", ratio)
	}
}

func TestUnrelatedMachinesAreNotCompared(t *testing.T) {
	eachSeed(t, func(t *testing.T, seed uint64) {
		for _, sites := range []int{3, 10} {
			for _, memory := range []float64{0, 0.9, 0.99, 1} {
				random, states := rand.New(rand.NewPCG(seed, 2)), make([][3]float64, sites)
				o := plant{sites: sites, days: 30, change: func(site, row int, cells []float64) bool {
					for j := range cells {
						states[site][j] = memory*states[site][j] + random.NormFloat64()
						cells[j] = float64(10*j*site) + states[site][j] + 0.3*random.NormFloat64()
					}
					cells[sun] += 5 * math.Sin(float64(row)/float64(10+3*site))
					return true
				}}.replay(t, seed)
				t.Logf("%d sites with a memory of %g", sites, memory)
				o.spares(t, 0)
			}
		}
	})
}

func TestASiteOrColumnThatDoesNotFollowIsLeftOut(t *testing.T) {
	eachSeed(t, func(t *testing.T, seed uint64) {
		random := rand.New(rand.NewPCG(seed, 2))
		o := plant{sites: 8, days: 10, change: func(site, _ int, cells []float64) bool {
			cells[heat] = 20 + random.NormFloat64()
			if site == 0 {
				cells[power], cells[sun] = 500+200*random.NormFloat64(), random.Float64()
			}
			return true
		}}.replay(t, seed)
		o.spares(t, 0)
		for _, site := range o.sites {
			columns, why := []string{"power", "sun"}, "do not move together"
			if site.Name == inverter(0) {
				columns, why = nil, "does not follow"
			}
			if c := site.Comparison; !slices.Equal(c.Columns, columns) || !strings.Contains(c.Why, why) || c.Peers != 7 || c.Seconds != 900 {
				t.Errorf("%s has %+v", site.Name, c)
			}
		}
		if len(o.sites) != 8 {
			t.Errorf("there are %d sites", len(o.sites))
		}
	})
}
