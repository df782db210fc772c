package site

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/input/join"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/row"
	"github.com/eigenfleet/eigenfleet/internal/stream/config"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/pca"
)

func wideEngine(s config.Settings, p int) *Engine {
	all := make([]string, p)
	for j := range all {
		all[j] = fmt.Sprint("c", j)
	}
	return NewEngine(s, names.Layout{First: all})
}

// give has a site take a batch, and returns the size of the checkpoint from which it carries on.
func (p *pump) give(b row.Batch) (bytes int) {
	p.t.Helper()
	b.Width = len(b.Columns)
	batches := []row.Batch{b}
	testkit.Check(p.t, p.engine.Arrange(batches))
	taken, err := p.Take(batches, Arrival{Stored: start})
	testkit.Check(p.t, err)
	p.alerts = append(p.alerts, taken.Alerts...)
	payload, err := codec.EncodeCheckpoint(p.Checkpoint())
	testkit.Check(p.t, err)
	p.State, err = p.engine.Restore("pump", p.stored())
	testkit.Check(p.t, err)
	return len(payload)
}

func (p *pump) wideStats() *pca.Report {
	report, err := p.Report()
	testkit.Check(p.t, err)
	index, _ := names.Match(p.engine.Columns(), report.Columns)
	return report.Stats.Reorder(index)
}

func TestASiteOfOneCellCostsNoMoreInAWiderPipeline(t *testing.T) {
	for _, missing := range []string{config.MissingUse, config.MissingSkip} {
		p := &pump{State: wideEngine(config.Settings{Missing: missing}, 40_000).New("pump"), t: t}
		stored := p.give(row.Batch{Columns: []string{"c77"}, Values: []float64{1}})
		if stored > 32<<10 || p.Bytes() > 128<<10 || p.seen != 1 || (p.skipped == 1) != (missing == config.MissingSkip) {
			t.Errorf("--missing %s: %d bytes stored and %d held, for %d rows of which %d are skipped", missing, stored, p.Bytes(), p.seen, p.skipped)
		}
	}
}

func TestANarrowSiteCountsAsAWideOneDoes(t *testing.T) {
	const width = limits.ExactColumns + 1
	for _, method := range []pca.Method{pca.LRC, pca.Pooled} {
		e, random := wideEngine(config.Settings{Missing: config.MissingUse, Settings: pca.Settings{Method: method, Rank: 2}}, width), rand.New(rand.NewPCG(1, 2))
		narrow, wide := &pump{State: e.New("pump"), t: t}, &pump{State: e.New("pump"), t: t}
		wide.hold(nil, nil)
		// The first rows come in two parts, of which one has the column that the site holds unsent.
		for step, c := range []struct {
			columns    []string
			from, rows int
		}{{[]string{"c9", "c5"}, 0, 3}, {[]string{"c0"}, 0, 3}, {[]string{"c5", "c0", "c9", "c4000"}, 3, 4}, {e.Columns()[:limits.NarrowColumns+1], 7, 2}} {
			b := row.Batch{Columns: c.columns, Every: join.Exact}
			for i := range c.rows {
				b.Times = append(b.Times, minute(c.from+i).UnixNano())
				for range c.columns {
					b.Values = append(b.Values, random.NormFloat64())
				}
			}
			narrow.give(b)
			wide.give(b)
			if narrow.Narrow() != (step < 3) || wide.Narrow() {
				t.Fatalf("after shard %d the sites hold %d and %d columns", step, len(narrow.columns), len(wide.columns))
			}
			if step < 2 {
				continue
			}
			for _, p := range []*pump{narrow, wide} {
				p.TakeDue(Arrival{Stored: start.Add(time.Hour)})
			}
			got, want := narrow.wideStats(), wide.wideStats()
			if got.Rows != int64(c.from+c.rows) || !slices.Equal(got.Cells, want.Cells) || !floats.EqualApprox(got.Mean, want.Mean, 1e-12) || !floats.EqualApprox(got.Variance, want.Variance, 1e-12) {
				t.Errorf("%s, after shard %d: %d rows with the cells %d, want %d with %d", method, step, got.Rows, got.Cells[:10], want.Rows, want.Cells[:10])
			}
			fleet, err := pca.NewFleet(e.Columns(), e.settings.Settings)
			testkit.Check(t, err)
			testkit.Check(t, fleet.Put("pump", got))
		}
	}
}

func TestANarrowSiteRaisesAlarmsUnderItsColumnsNames(t *testing.T) {
	p, random := &pump{State: wideEngine(config.Settings{Missing: config.MissingUse}, 5000).New("pump"), t: t}, rand.New(rand.NewPCG(1, 2))
	for _, bias := range []float64{0, 0, 0, 0, 0, 0, 30} {
		b := row.Batch{Columns: []string{"c4999", "c12", "c300"}}
		for range 100 {
			b.Values = append(b.Values, random.NormFloat64(), random.NormFloat64()+bias, random.NormFloat64())
		}
		p.give(b)
	}
	if len(p.alerts) != 1 || p.alerts[0].FirstRow < 600 || p.alerts[0].Columns[0].Column != "c12" {
		t.Errorf("the alerts are %+v", p.alerts)
	}
}
