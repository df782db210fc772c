package site

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/row"
	"github.com/eigenfleet/eigenfleet/internal/stream/config"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

var (
	columns = []string{"flow", "power", "heat"}
	start   = time.Date(2025, 3, 3, 0, 0, 0, 0, time.UTC)
)

func minute(n int) time.Time { return start.Add(time.Duration(n) * time.Minute) }

// A pump is a site that carries on from its checkpoint after every shard.
type pump struct {
	*State
	t      *testing.T
	random *rand.Rand
	like   row.Batch // of the next shards
	now    time.Time // by the broker's clock

	alerts   []codec.Alert
	warnings []string
}

func newEngine() *Engine { return NewEngine(config.Settings{}, names.Layout{First: columns}) }

func newPump(t *testing.T) *pump {
	return &pump{State: newEngine().New("pump"), t: t, random: rand.New(rand.NewPCG(1, 2)), now: start.AddDate(1, 0, 0)}
}

// send sends one shard of rows a minute apart, whose heat is too high by some bias.
func (p *pump) send(from time.Time, rows int, bias float64) {
	p.t.Helper()
	b := p.like
	b.Width = len(columns)
	for i := range rows {
		load := 3 * p.random.NormFloat64()
		b.Values = append(b.Values, load+p.random.NormFloat64(), 2*load+p.random.NormFloat64(), load+p.random.NormFloat64()+bias)
		b.Times = append(b.Times, from.Add(time.Duration(i)*time.Minute).UnixNano())
	}
	p.like.Offset += int64(rows)
	batches := []row.Batch{b}
	testkit.Check(p.t, p.engine.Arrange(batches))
	taken, err := p.Take(batches, Arrival{Stored: p.now})
	testkit.Check(p.t, err)
	p.alerts = append(p.alerts, taken.Alerts...)
	if taken.Warning != "" {
		p.warnings = append(p.warnings, taken.Warning)
	}
	p.State, err = newEngine().Restore("pump", p.stored())
	testkit.Check(p.t, err)
}

func (p *pump) stored() codec.Checkpoint { return stored(p.t, p.State) }

func stored(t *testing.T, s *State) codec.Checkpoint {
	payload, err := codec.EncodeCheckpoint(s.Checkpoint())
	testkit.Check(t, err)
	c, err := codec.DecodeCheckpoint(payload)
	testkit.Check(t, err)
	return c
}

// want checks the reasons of the alerts since the last call.
func (p *pump) want(reasons string) {
	p.t.Helper()
	got := ""
	for _, a := range p.alerts {
		got += a.Reason + " "
	}
	if got != reasons+" " && got+reasons != "" {
		p.t.Fatalf("the alerts are %q, want %q; the warnings are %q", got, reasons, p.warnings)
	}
	p.alerts = nil
}
