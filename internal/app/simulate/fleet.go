package simulate

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
)

// tick is how often each site sends a shard.
const tick = 200 * time.Millisecond

// The history of a site under one sky has a row for each of historySeconds. Between two of them
// the causes move on by historyStride rows.
const historySeconds, historyStride = 90, 10

// Before that come pastDays of pastRows each. In the last wearDays, one site's pump wears by wearPerDay.
const pastDays, pastRows, wearDays, wearPerDay = 30, 4, 22, 0.05

// victimIndex is the index of the site that fails, in a fleet large enough.
const victimIndex = 6

// wearingIndex is that of the site that wears.
const wearingIndex = 0

// Publisher takes the shards of a fleet. *pipeline.Producer is one.
type Publisher interface {
	Publish(ctx context.Context, site string, shard codec.Shard) error
	Flush(ctx context.Context) error
}

// Fleet is a set of stations that send their rows in real time.
type Fleet struct {
	Size int    // number of sites
	Rate int    // rows a second at each site
	Seed uint64 // fleets with the same seed send the same rows
	// Stagger is how many rows the first site sends before each next one joins.
	Stagger int

	// OneSky gives all sites the same weather, and each a little history, so that they can be
	// compared and ranked at once.
	OneSky bool

	failed, commissioned atomic.Bool
}

// Commission adds a site whose MiscalibratedSensor is wrong from its first row, and returns its
// name. It may be called during Run.
func (f *Fleet) Commission() string {
	f.commissioned.Store(true)
	return NewSite(f.Size, f.Seed).Name
}

// join returns the next site, as of a row of the fleet and its time.
func (f *Fleet) join(ctx context.Context, to Publisher, index int, row int64, at time.Time) (*Site, error) {
	site := NewSite(index, f.Seed)
	if !f.OneSky {
		return site, nil
	}
	history := codec.Shard{Columns: Columns()}
	site.joinSky(0)
	for day := pastDays; day > 0 && index < f.Size; day-- {
		history.Values = site.appendDay(history.Values, pastRows)
		// The sites' past weather differs, so their rows are kept seconds apart and are not compared.
		first := at.Add(-time.Hour).Truncate(24 * time.Hour).Add(time.Duration(index%10_000)*2*time.Second - time.Duration(day)*24*time.Hour)
		for i := range pastRows {
			history.Times = append(history.Times, first.Add(time.Duration(i)*24*time.Hour/pastRows).UnixNano())
		}
		if index == wearingIndex && day <= wearDays {
			site.wear += wearPerDay
		}
	}
	for back := historySeconds; back > 0 && index < f.Size; back-- {
		then := at.Truncate(time.Second).Add(-time.Duration(back) * time.Second)
		site.joinSky(then.Unix() * historyStride)
		history.Values, history.Times = site.AppendRows(history.Values, 1), append(history.Times, then.UnixNano())
	}
	site.joinSky(row)
	if index < f.Size {
		return site, to.Publish(ctx, site.Name, history)
	}
	site.setPoints[len(sensors)-1] += miscalibration
	return site, nil
}

// Fail spoils FailingSensor at FailingSite. It may be called during Run.
func (f *Fleet) Fail() { f.failed.Store(true) }

// FailingSite returns the name of the site that Fail spoils.
func (f *Fleet) FailingSite() string { return NewSite(f.victim(), f.Seed).Name }

// WearingSite returns the name of the site whose history under OneSky shows wear.
func (f *Fleet) WearingSite() string { return NewSite(wearingIndex, f.Seed).Name }

func (f *Fleet) victim() int { return min(victimIndex, f.Size-1) }

// Run sends rows until ctx ends, and then returns nil. A publisher that cannot
// keep up slows the fleet down.
func (f *Fleet) Run(ctx context.Context, to Publisher) error {
	ticker := time.NewTicker(tick)
	defer ticker.Stop()
	var sites []*Site
	last := time.Now().Add(-tick)
	for ticks, sent := int64(1), int64(0); ctx.Err() == nil; ticks++ {
		for len(sites) < f.Size && int64(len(sites)*f.Stagger) <= sent || len(sites) == f.Size && f.commissioned.Load() {
			site, err := f.join(ctx, to, len(sites), sent, last)
			if err != nil && ctx.Err() == nil {
				return err
			}
			sites = append(sites, site)
		}
		due := ticks*int64(f.Rate)/int64(time.Second/tick) - sent
		if due > 0 {
			now := time.Now()
			if err := f.send(ctx, to, sites, spread(last, now, due)); err != nil && ctx.Err() == nil {
				return err
			}
			sent, last = sent+due, now
		}
		select {
		case <-ticker.C:
		case <-ctx.Done():
		}
	}
	return nil
}

// spread returns the times of n rows, evenly spaced after from and up to until.
func spread(from, until time.Time, n int64) []int64 {
	times, step := make([]int64, n), int64(until.Sub(from))/n
	for i := range n {
		times[i] = from.UnixNano() + (i+1)*step
	}
	return times
}

func (f *Fleet) send(ctx context.Context, to Publisher, sites []*Site, times []int64) error {
	shard := codec.Shard{Columns: Columns(), Times: times}
	for i, site := range sites {
		if i == f.victim() && f.failed.Load() {
			site.Fail()
		}
		shard.Values = site.AppendRows(shard.Values[:0], len(times))
		if err := to.Publish(ctx, site.Name, shard); err != nil {
			return err
		}
	}
	return to.Flush(ctx)
}
