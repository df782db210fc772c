package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/limits"
)

// flood times real sites' alarms while the gateway is sent many names of one row each.
func flood(ctx context.Context, s *session) error {
	const sites, history, faults = 16, 600, 4
	data, names := newSource(20), s.size(20_000)
	return s.withRig(ctx, bothServices, func(r *rig) error {
		agent, _, err := r.startGateway(ctx, data)
		if err != nil {
			return err
		}
		if err := errors.Join(agent.post(ctx, agent.batch(sites*history, sites, nil)), r.await(ctx, sites*history)); err != nil {
			return err
		}
		// The first alarm also waits for the sites to find their peers.
		if _, err := agent.alarmDelay(ctx, sites, sites-1); err != nil {
			return err
		}
		calm, err := agent.alarmDelay(ctx, sites, 0)
		if err != nil {
			return err
		}
		for sent := 0; sent < names && err == nil; sent += limits.MessageSites {
			n := min(limits.MessageSites, names-sent)
			err = agent.post(ctx, agent.batch(n, n, func(i int, _ []float64) string { return fmt.Sprint("request-", sent+i) }))
			agent.clock = agent.clock.Add(-time.Second)
		}
		delays := make([]float64, faults)
		for i := 0; i < faults && err == nil; i++ {
			delays[i], err = agent.alarmDelay(ctx, sites, 1+i)
		}
		if err != nil {
			return err
		}
		s.compare(fmt.Sprintf("The slowest of four alarms after %s new names", count(names)), "s", slices.Max(delays), "The most allowed", 2, atMost(1))
		s.cost("An alarm without them", "s", calm)
		if err := r.await(ctx, names); err != nil {
			return err
		}
		seconds, err := timed(func() error {
			match, err := r.client.MatchSites(ctx, "request-*")
			if err != nil {
				return err
			}
			return r.client.ForgetAll(ctx, match)
		})()
		s.cost("Forgetting them by a pattern", "s", seconds)
		return err
	})
}

// alarmDelay sends rows in which one of the sites has a fault, and returns the seconds until its alarm.
func (t *telegraf) alarmDelay(ctx context.Context, sites, faulty int) (float64, error) {
	const rows = 30
	body := t.batch(sites*rows, sites, func(site int, row []float64) string {
		if site == faulty {
			row[0] += 100
		}
		return siteName(site)
	})
	t.rows += int64(sites * rows)
	return timed(func() error {
		if err := t.post(ctx, body); err != nil {
			return err
		}
		for alert, err := range t.client.Alerts(ctx, true) {
			if err != nil || alert.Site == siteName(faulty) && alert.State == codec.StateAlarm {
				return err
			}
		}
		return ctx.Err()
	})()
}
