package main

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/peers"
)

// rankSites times the command that ranks the sites against the one that lists them. Every site is
// compared with its peers and has four months of rows, which fills its history.
func rankSites(ctx context.Context, s *session) error {
	const days = 128
	program, err := s.program(ctx, "eigenfleet")
	if err != nil {
		return err
	}
	return s.withRig(ctx, []service{aggregatorService(fleetRank), estimatorService}, func(r *rig) error {
		g := &group{rig: r, sites: max(s.size(10_000), peers.LeastSites), data: newSource(20), step: 24 * time.Hour}
		g.clock = time.Now().Add(-2 * days * g.step).Truncate(g.step)
		if _, err := g.send(ctx, days); err != nil {
			return err
		}
		run := func(name, word string) trial {
			return timed(func() error {
				out, err := command(ctx, program, name, "--nats", r.url).Output()
				if lines := strings.Count(string(out), word); err == nil && lines < g.sites*9/10 {
					err = fmt.Errorf("%s has %q for %d of %d sites", name, word, lines, g.sites)
				}
				return err
			})
		}
		seconds, err := alternate(s.rounds, run("condition", "steady"), run("sites", " ago"))
		if err == nil {
			s.compare(fmt.Sprintf("`eigenfleet condition`, %s sites", count(g.sites)), "s", seconds[0], "`eigenfleet sites`", seconds[1], atMost(2))
		}
		return err
	})
}
