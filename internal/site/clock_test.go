package site

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

// afterAGap returns a pump that has sent minutes 0 to 999 and 3000 to 3499.
func afterAGap(t *testing.T) *pump {
	t.Parallel()
	p := newPump(t)
	p.send(minute(0), 1000, 0)
	p.send(minute(3000), 500, 0)
	p.want("")
	return p
}

func (p *pump) wantNote(text string, count int64) {
	p.t.Helper()
	report, err := p.Report()
	testkit.Check(p.t, err)
	if report.Stats.Rows != p.Seen() {
		p.t.Errorf("the model has %d rows of %d", report.Stats.Rows, p.Seen())
	}
	for _, n := range report.Notes {
		if strings.Contains(n.Text, text) && n.Count == count && strings.Contains(fmt.Sprint(p.warnings), text) {
			return
		}
	}
	p.t.Errorf("no note counts %d of %q: %+v; the warnings are %q", count, text, report.Notes, p.warnings)
}

func TestLateRowsCountButNeitherOpenNorEndAnAlarm(t *testing.T) {
	for name, c := range map[string]struct {
		from   time.Time
		rows   int
		source string
	}{
		"a backlog that fills a gap":        {minute(1000), 1000, ""},
		"a request that is sent again":      {minute(3100), 150, ""},
		"an export that is sent again":      {minute(0), 1000, "export"},
		"last year's file":                  {start.AddDate(-1, 0, 0), 1000, "export"},
		"a file from a quarter century ago": {start.AddDate(-25, 0, 0), 1000, "export"},
	} {
		t.Run(name, func(t *testing.T) {
			p := afterAGap(t)
			late := func(bias float64) {
				p.like.Source, p.like.History = c.source, c.source != ""
				p.send(c.from, c.rows, bias)
				p.like.Source, p.like.History = "", false
			}
			late(30)
			p.want("")
			p.send(minute(3500), 100, 30)
			p.want("deviation")
			late(0)
			p.send(minute(3600), 20, 30)
			p.want("")
			p.send(minute(3620), 100, 0)
			p.want("normal")
			p.wantNote("neither open nor end an alarm", 2*int64(c.rows))
		})
	}
}

func TestAFewRowsFromFarAheadMakeNoneLate(t *testing.T) {
	for name, c := range map[string]struct {
		at      time.Time
		rows    int
		changes int64
	}{
		"one of 2099":  {start.AddDate(74, 0, 0), 1, 2},
		"many of 2099": {start.AddDate(74, 0, 0), 50, 2},
		"next month's": {start.AddDate(0, 1, 0), 3, 1},
	} {
		t.Run(name, func(t *testing.T) {
			p := afterAGap(t)
			p.send(c.at, c.rows, 0)
			p.send(minute(3500), 30, 30)
			p.want("deviation")
			p.wantNote("to 2025-03-05 10:20:00 UTC", c.changes)
		})
	}
}

func TestAWrongTimeInTheFirstRowMakesNoneLate(t *testing.T) {
	p := newPump(t)
	p.send(start.AddDate(1, 0, 0), 1, 0)
	p.send(minute(0), 300, 0)
	p.send(minute(300), 30, 30)
	p.want("deviation")
}

func TestAClockThatRestartsIsFollowedAtOnce(t *testing.T) {
	p := afterAGap(t)
	for boot := range int64(2) {
		p.send(time.Unix(20, 0), 30, 30)
		p.want("deviation")
		p.send(time.Unix(20+30*60, 0), 500, 0)
		p.want("normal")
		p.wantNote("to 1970-01-01 00:00:20 UTC", boot+1)
	}
	p.send(minute(5000), 30, 300) // it has been set
	p.want("deviation")
}

func TestAClockThatIsSetBackIsFollowed(t *testing.T) {
	t.Run("by its pace", func(t *testing.T) {
		p := afterAGap(t)
		for i := range trustRows {
			p.now = p.now.Add(time.Minute)
			p.send(minute(1500+i), 1, 0)
		}
		p.send(minute(1500+trustRows), 30, 30)
		p.want("deviation")
		p.wantNote("clock jumped from 2025-03-05 10:19:00 to 2025-03-04 01:07:00", 1)
	})
	t.Run("by going on", func(t *testing.T) {
		p := afterAGap(t)
		p.send(start.AddDate(0, -1, 0), persistRows, 0)
		p.send(start.AddDate(0, -1, 1), 30, 30)
		p.want("deviation")
	})
	t.Run("within a file", func(t *testing.T) {
		t.Parallel()
		p := newPump(t)
		p.like.Source, p.like.History = "file", true
		p.send(minute(0), 1000, 0)
		p.send(minute(940), 30, 30)
		p.want("deviation")
	})
}

func TestLateRowsAreKnownRightAfterAnUpgrade(t *testing.T) {
	p := afterAGap(t)
	p.send(minute(3500), 30, 30)
	p.want("deviation")
	c := p.stored()
	c.Clock = nil
	var err error
	p.State, err = newEngine().Restore("pump", c)
	testkit.Check(t, err)
	p.send(minute(1000), 100, 0)
	p.want("")
}

func TestAFileThatComesInManyShardsGivesItsSiteNoPace(t *testing.T) {
	for _, history := range []bool{false, true} {
		p := newPump(t)
		p.like.Source, p.like.History = "file", history
		for i := range 20 {
			p.now = p.now.Add(time.Second)
			p.send(minute(10*i), 10, 0)
		}
		if silent := len(p.Idle(p.now.Add(time.Hour))) > 0; silent == history {
			t.Errorf("with History %t, silent is %t", history, silent)
		}
	}
}

func TestEachBootOfADeviceIsJudgedAndCountsOnce(t *testing.T) {
	for _, year := range []int{1970, 2000, 2021} {
		for _, every := range []time.Duration{time.Nanosecond, time.Minute} {
			p, boot := newPump(t), time.Date(year, 1, 1, 0, 0, 20, 0, time.UTC)
			p.like.Every = every
			p.send(boot, 1500, 0)
			for range 2 {
				p.send(boot, 20, 0)
				for range 2 {
					p.random = rand.New(rand.NewPCG(uint64(p.clock.changes), 3))
					p.send(boot.Add(20*time.Minute), 30, 30)
				}
				p.want("deviation")
				p.send(boot.Add(50*time.Minute), 500, 0)
				p.want("normal")
			}
			p.TakeDue(Arrival{Stored: p.now.Add(time.Hour)})
			if p.wantNote("clock jumped", 2); p.Seen() != 2600 {
				t.Errorf("%d rows count", p.Seen())
			}
		}
	}
}
