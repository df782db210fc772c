package main

import (
	"context"
	"fmt"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/pca"
)

// The shape of a site in the benchmarks of large fleets.
const (
	fleetRank       = 5
	reporterColumns = 50
	reporterRows    = 500
)

// A reporter stands in for the estimators of a fleet. Each report counts one row
// more than its site's last, so an event's row count tells which it includes.
type reporter struct {
	*rig
	sites, sent int
	columns     []string
	samples     []*pca.Report
}

func newReporter(ctx context.Context, r *rig, sites int) (*reporter, error) {
	data := newSource(reporterColumns)
	f := &reporter{rig: r, sites: sites, columns: data.columns}
	for range 101 { // a prime, so that a site's next report differs from its last
		moments := pca.NewMoments(reporterColumns)
		if err := moments.Add(data.rows(reporterRows)); err != nil {
			return nil, err
		}
		sample, err := moments.Report(pca.Settings{Rank: fleetRank})
		if err != nil {
			return nil, err
		}
		f.samples = append(f.samples, sample)
	}
	if err := f.send(ctx, sites); err != nil {
		return nil, err
	}
	return f, r.await(ctx, sites*reporterRows)
}

// send publishes the reports of the next n sites in turn.
func (f *reporter) send(ctx context.Context, n int) error {
	return f.publish(ctx, n, func(int) (string, []byte, error) {
		site, stats := f.sent%f.sites, *f.samples[f.sent%len(f.samples)]
		stats.Rows += int64(f.sent / f.sites)
		stats.Weight = float64(stats.Rows)
		f.sent++
		payload, err := codec.EncodeReport(codec.Report{Site: siteName(site), Columns: f.columns, Time: time.Now(), Stats: &stats})
		return subject("report", site), payload, err
	})
}

// cost is the trial of the aggregator's processor time for each of n reports,
// with their share of the events.
func (f *reporter) cost(ctx context.Context, n int) trial {
	return func() (float64, error) {
		service := f.processes["aggregator"]
		before, err := service.footprint()
		if err != nil {
			return 0, err
		}
		if err := f.send(ctx, n); err != nil {
			return 0, err
		}
		if err := f.await(ctx, n); err != nil {
			return 0, err
		}
		after, err := service.footprint()
		return (after.seconds - before.seconds) / float64(n), err
	}
}

// latencies sends n reports on a fixed schedule, and returns the milliseconds
// from when each was due until a subscriber had an event that includes it.
func (f *reporter) latencies(ctx context.Context, n int, gap time.Duration) (waits []float64, err error) {
	before, began := f.rows, time.Now()
	due := func(i int) time.Time { return began.Add(time.Duration(i) * gap) }
	f.rows += int64(n)
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() (err error) {
		for i := 0; i < n && err == nil; i++ {
			time.Sleep(time.Until(due(i)))
			err = f.send(ctx, 1)
		}
		return err
	})
	group.Go(func() error {
		return f.watch(ctx, func(rows int64) bool {
			for len(waits) < int(rows-before) {
				waits = append(waits, 1e3*time.Since(due(len(waits))).Seconds())
			}
			return len(waits) == n
		})
	})
	err = group.Wait()
	return waits, err
}

func aggregator(ctx context.Context, s *session) error {
	withFleet := func(sites int, use func(*reporter) error) error {
		return s.withRig(ctx, []service{aggregatorService(fleetRank)}, func(r *rig) error {
			f, err := newReporter(ctx, r, s.size(sites))
			if err != nil {
				return err
			}
			return use(f)
		})
	}
	return withFleet(100, func(few *reporter) error {
		return withFleet(10_000, func(many *reporter) error { return compareFleets(ctx, s, few, many) })
	})
}

func compareFleets(ctx context.Context, s *session, few, many *reporter) error {
	n := s.size(5000)
	seconds, err := alternate(s.rounds, many.cost(ctx, n), few.cost(ctx, n))
	if err != nil {
		return err
	}
	s.compare(fmt.Sprintf("Aggregator's processor time for a report, %s sites", count(many.sites)), "µs", 1e6*seconds[0],
		count(few.sites)+" sites", 1e6*seconds[1], atMost(1.5))
	for _, f := range []*reporter{few, many} {
		waits, err := f.latencies(ctx, s.size(1000), 5*time.Millisecond)
		if err != nil {
			return err
		}
		for _, percent := range []float64{50, 99} {
			s.cost(fmt.Sprintf("Report to event, %s sites, p%g", count(f.sites), percent), "ms", quantile(percent/100, waits))
		}
	}
	return nil
}
