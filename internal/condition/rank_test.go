package condition_test

import (
	"encoding/json"
	"math"
	"math/rand/v2"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

func TestTheWeakAndTheFadingComeFirst(t *testing.T) {
	t.Parallel()
	sites := fleet{columns: []string{"power", "temp"}, sites: 9, days: 40, perDay: 24, read: func(site int, day float64, noise func() float64) []float64 {
		gain := 1.0
		switch {
		case site == 0:
			gain = 0.8
		case site == 1:
			gain -= 0.01 * max(day-26, 0)
		case site == 2 && day > 28 && sun(day) == 0, site == 3 && day > 10 && day < 30:
			return nil // one comes to send only by day, and one is away
		case site == 4 && day < 12:
			gain = 0.6 // and then it is mended
		}
		return []float64{1000 * gain * sun(day) * (1 + 0.02*noise()), 20 + 15*sun(day) + day/2 + 0.3*noise()}
	}}.rank(t)
	wantWorsening(t, sites, "s1")
	for i, want := range []string{
		`^power is (19|20|21)% below its peers \(\d+ against \d+\)$`,
		`^power is 1[01]% below its (peers|early level) \(\d+ against \d+\), and falling (0\.9\d|1|1\.1)% a day \(±0\.\d+\) since 2[678] March$`,
		`^no sensor is far`,
	} {
		if !regexp.MustCompile(want).MatchString(sites[i].Text) {
			t.Errorf("place %d has %s: %s", i, sites[i].Site, sites[i].Text)
		}
	}
}

func TestASeasonThatAllShareIsNotWear(t *testing.T) {
	t.Parallel()
	sites := fleet{columns: []string{"bearing", "flow"}, sites: 6, days: 150, perDay: 8, read: func(site int, day float64, noise func() float64) []float64 {
		if site == 1 && day < 50 {
			return nil
		}
		bearing := 50 + 2*float64(site) - (9+0.3*float64(site))*math.Cos(2*math.Pi*day/365) + noise()
		if site == 5 {
			bearing += 0.1 * max(day-100, 0)
		}
		return []float64{bearing, 100 + 5*noise()}
	}}.rank(t)
	wantWorsening(t, sites, "s5")
	if sites[0].Site != "s5" {
		t.Errorf("%s is first: %s", sites[0].Site, sites[0].Text)
	}
}

func TestUnrelatedSitesAreNotTakenToShareASeason(t *testing.T) {
	t.Parallel()
	ranking := fleet{columns: []string{"x", "y"}, sites: 5, days: 30, perDay: 8, read: func(_ int, _ float64, noise func() float64) []float64 {
		return []float64{noise(), noise()}
	}}.replay(t).Condition(0)
	for _, c := range ranking.Sites {
		// A column that is tied to its peers is always drawn against them.
		if drawn := ranking.LongTrend(c.Site).Columns[0]; drawn.Against != c.Columns[0].Against {
			t.Errorf("%s is drawn against its %s", c.Site, drawn.Against)
		}
	}
}

// The curves by which alarms allow for inputs have long learned this leak as normal.
func TestWearIsMeasuredGivenTheInputsAndIsNotForgotten(t *testing.T) {
	t.Parallel()
	for _, leak := range []float64{0, 0.005} {
		site := fleet{columns: []string{"load", "pressure", "temp"}, inputs: []string{"load"}, sites: 1, days: 200, perDay: 96, read: func(_ int, day float64, noise func() float64) []float64 {
			load := 40 + day/5 + 10*noise()
			return []float64{load, 6 - load*load/4000 - leak*max(day-100, 0) + 0.04*noise(), 30 + load/2 + noise()}
		}}.rank(t)[0]
		if leak == 0 {
			wantWorsening(t, []codec.Condition{site})
			if site.Score > 1 {
				t.Errorf("a rising load scores %g: %s", site.Score, site.Text)
			}
			continue
		}
		wantWorsening(t, []codec.Condition{site}, "s0")
		wantChange(t, site, "pressure", codec.AgainstMark, -leak*96.5)
	}
}

func TestANightlyStopNeitherHidesNorMimicsWear(t *testing.T) {
	t.Parallel()
	for _, leak := range []float64{0, 0.02} {
		site := fleet{columns: []string{"flow", "pressure"}, sites: 1, days: 24, perDay: 288, read: func(_ int, day float64, noise func() float64) []float64 {
			if math.Mod(day, 1) > 0.7 {
				return []float64{0.01 * noise(), 1 + 0.02*noise()}
			}
			return []float64{400 + 5*noise(), 6 - leak*max(day-12, 0) + 0.05*noise()}
		}}.rank(t)[0]
		if leak > 0 {
			wantWorsening(t, []codec.Condition{site}, "s0")
			wantChange(t, site, "pressure", codec.AgainstMark, -leak*9.3)
		} else if site.Score > 0.3 || site.Trend != codec.TrendSteady {
			t.Errorf("it is %s with %g: %s", site.Trend, site.Score, site.Text)
		}
	}
}

func TestOnlyAMoveThatGoesOnIsWorsening(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		offset func(day float64) float64
		trend  string
		change float64
	}{
		"a ramp":             {func(day float64) float64 { return max(day-40, 0) / 4 }, codec.TrendWorsening, 4.1},
		"a runaway":          {func(day float64) float64 { return 100 * math.Exp((day-60)/6) }, codec.TrendWorsening, 59},
		"a step":             {func(day float64) float64 { return 5 * math.Floor(day/45) }, codec.TrendSteady, 5},
		"a ramp that ended":  {func(day float64) float64 { return min(max(day-20, 0), 20) / 4 }, codec.TrendSteady, 5},
		"a step, and a ramp": {func(day float64) float64 { return 9*min(math.Floor(day/15), 1) + max(day-48, 0)/4 }, codec.TrendWorsening, 11.1},
		"a way back":         {func(day float64) float64 { return min(math.Floor(day/15), 1) * (8 - max(day-45, 0)/3) }, codec.TrendImproving, 4.2},
		"a bad day":          {func(day float64) float64 { return 1e6 * max(1-math.Abs(math.Floor(day)-57), 0) }, codec.TrendSteady, 0},
		"a step in a gap": {func(day float64) float64 {
			if day > 25 && day < 52 {
				return math.NaN()
			}
			return 5 * math.Floor(day/45)
		}, codec.TrendSteady, 5},
	} {
		site := fleet{columns: []string{"x", "y"}, sites: 1, days: 60, perDay: 24, read: func(_ int, day float64, noise func() float64) []float64 {
			if math.IsNaN(c.offset(day)) {
				return nil
			}
			return []float64{100 + c.offset(day) + noise(), noise()}
		}}.rank(t)[0]
		if change := *site.Columns[0].Change; site.Trend != c.trend || math.Abs(change-c.change) > 0.4 {
			t.Errorf("after %s it is %s and off by %g, want %s and %g: %s", name, site.Trend, change, c.trend, c.change, site.Text)
		}
	}
}

func TestYearsFitInBoundedSpaceAndTheWindowCanBeChosen(t *testing.T) {
	t.Parallel()
	replay := fleet{columns: []string{"x", "y"}, sites: 1, days: 1100, perDay: 6, read: func(_ int, day float64, noise func() float64) []float64 {
		return []float64{100 - day/50 + noise(), noise()}
	}}.replay(t)
	ranking := replay.Condition(0)
	wantChange(t, ranking.Sites[0], "x", codec.AgainstMark, -21.85)
	if rate := ranking.Sites[0].Columns[0].Rate; math.Abs(rate.Change+0.02) > 3*rate.Error || rate.Error > 0.001 || rate.Per != "day" {
		t.Errorf("the rate is %+v, want -0.02 a day", rate)
	}
	long := ranking.LongTrend("s0")
	if len(long.From) > 56 || long.From[0] != float64(start.UnixMilli()) {
		t.Errorf("the long trend has %d spans from %v", len(long.From), time.UnixMilli(int64(long.From[0])))
	}
	if month := replay.Condition(30 * 24 * time.Hour).Sites[0]; month.WindowRows != 30*6 || ranking.Sites[0].WindowRows != 7*6 {
		t.Errorf("30 days have %d rows, and the default window %d", month.WindowRows, ranking.Sites[0].WindowRows)
	}
}

// By its own noise, the site whose sensor is quiet by chance would come first.
func TestASiteOfFortyRowsWithoutTimesBorrowsItsScale(t *testing.T) {
	t.Parallel()
	sites := fleet{columns: []string{"x", "y"}, sites: 12, days: 40, perDay: 1, untimed: true, read: func(site int, row float64, noise func() float64) []float64 {
		switch {
		case site == 0:
			return []float64{50 + row/4 + noise(), noise()}
		case site == 1:
			return []float64{70 + row/8 + 0.4*noise(), noise()}
		case site == 2 && row > 10:
			return nil
		case site == 3:
			return []float64{1e4 * noise(), noise()} // it would swamp a Euclidean mean
		}
		return []float64{float64(site) + noise(), noise()}
	}}.rank(t)
	wantWorsening(t, sites, "s0", "s1")
	if sites[0].Site != "s0" || !strings.Contains(sites[0].Text, " in 100 rows (±") {
		t.Errorf("%s is first: %s", sites[0].Site, sites[0].Text)
	}
	if last := sites[11]; last.Site != "s2" || last.Trend != codec.TrendUnknown || !strings.Contains(last.Text, "has had 11") {
		t.Errorf("%s is last: %s", last.Site, last.Text)
	}
}

func TestASiteThatIsGivenLessIsNotBlamedForMakingLess(t *testing.T) {
	t.Parallel()
	sites := fleet{columns: []string{"load", "power"}, inputs: []string{"load"}, sites: 6, days: 20, perDay: 48, read: func(site int, day float64, noise func() float64) []float64 {
		load, gain := 50+30*sun(day)+noise(), 2.0
		switch site {
		case 0:
			load -= 30
		case 1:
			gain = 1.7
		}
		return []float64{load, gain*load + noise()}
	}}.rank(t)
	wantChange(t, sites[0], "power", codec.AgainstPeers, -17.3)
	if idle := find(sites, "s0"); sites[0].Site != "s1" || idle.Score > 0.3 {
		t.Errorf("%s is first, and of s0 it says: %s", sites[0].Site, idle.Text)
	}
}

func TestASiteThatHasStoppedSendingSaysSo(t *testing.T) {
	t.Parallel()
	sites := fleet{columns: []string{"x", "y"}, sites: 2, days: 30, perDay: 8, read: func(site int, day float64, noise func() float64) []float64 {
		if site == 1 && day >= 10 {
			return nil
		}
		return []float64{noise(), noise()}
	}}.rank(t)
	if text := find(sites, "s1").Text; !strings.HasSuffix(text, "; its rows end on 10 March 2025") || strings.Contains(find(sites, "s0").Text, "end") {
		t.Errorf("it says %+v", sites)
	}
}

func TestAnyRowsAndAnyClockGiveARankingThatCanBeWritten(t *testing.T) {
	t.Parallel()
	odd := []float64{0, math.NaN(), 1e-300, 1e35, -1e35, 1e90, math.Inf(1)}
	for seed := range uint64(60) {
		random := rand.New(rand.NewPCG(seed, 2))
		settings := pipeline.Settings{Inputs: []string{"c"}[:seed%2]}
		settings.Rank = 1
		replay, err := pipeline.NewReplay([]string{"a", "b", "c"}, settings, 0)
		testkit.Check(t, err)
		replay.OnRow = func(pipeline.Judged) {}
		at, step, timed := start.UnixNano(), int64(1)<<random.IntN(48), true
		for i := range 900 {
			at += step
			switch random.IntN(300) {
			case 0:
				at = random.Int64N(4e18) - 1e18
			case 1:
				timed = !timed
			}
			for _, site := range []string{"p", "q", "r"} {
				row, when := []float64{float64(i) + random.NormFloat64(), 7, random.Float64()}, codec.NoTime
				if random.IntN(2+int(seed)) == 0 {
					row[random.IntN(3)] = odd[random.IntN(len(odd))]
				}
				if timed {
					when = at
				}
				_, err := replay.ObserveAt(site, when, row)
				testkit.Check(t, err)
			}
		}
		replay.Settle()
		ranking := replay.Condition(time.Duration(seed) * time.Hour)
		for _, c := range ranking.Sites {
			_, bad := json.Marshal(c)
			if _, worse := json.Marshal(ranking.LongTrend(c.Site)); bad != nil || worse != nil || strings.Contains(c.Text, "cannot be read") || strings.Contains(c.Text, "NaN") {
				t.Fatalf("seed %d: %v, %v: %s", seed, bad, worse, c.Text)
			}
		}
	}
}
