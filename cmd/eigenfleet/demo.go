package main

import (
	"context"
	"fmt"
	"io"
	"slices"
	"sync"
	"time"

	"github.com/rs/zerolog"
	"github.com/spf13/cobra"

	"github.com/eigenfleet/eigenfleet/internal/app/cli"
	"github.com/eigenfleet/eigenfleet/internal/app/embedded"
	"github.com/eigenfleet/eigenfleet/internal/app/render"
	"github.com/eigenfleet/eigenfleet/internal/app/simulate"
	"github.com/eigenfleet/eigenfleet/internal/condition"
	"github.com/eigenfleet/eigenfleet/internal/display"
	"github.com/eigenfleet/eigenfleet/internal/peers"
	"github.com/eigenfleet/eigenfleet/internal/stream/clock"
	"github.com/eigenfleet/eigenfleet/pca"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

// The story is timed in rows of one site, so that --rate sets its pace.
const (
	joiningRows  = 300 // over which the sites join
	settledRows  = 470 // at the average site, when the model is shown
	healthyRows  = 150 // between that and the fault
	headlineRows = 100 // between two lines about the model, until the first alarm
	// afterAlarm stretches the time between those lines once the story is told.
	afterAlarm = 15
)

// interlude is the time to read of the first alarm, before the story goes on.
const interlude = 4 * time.Second

func demoCommand() *cobra.Command {
	var s simulation
	server := embedded.Server{Scratch: true}
	server.Model.Rank, server.Model.Standardize = simulate.Rank, true
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Watch a simulated fleet, and catch its failing sensor",
		Long: `Run serve with a simulated fleet of pumping stations. Each has its own set points.
The sites join, the model settles, one sensor fails, and an alert names the site
and the sensor. Then a station joins that was wrong from the start, which only
its peers can tell. And one pump has been wearing for three weeks, which shows in
its condition and raises no alarm. Nothing is kept afterwards.`,
		Example: `  eigenfleet demo
  eigenfleet demo --fleet 200 --duration 1m`,
		Args: cli.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return server.Run(cmd, cli.Quiet(cmd, zerolog.WarnLevel), func(ctx context.Context, client *pipeline.Client, reach string) error {
				zone, _ := display.ParseZone(cmd.Flag("display-zone").Value.String()) // the server has checked it
				tale := story{client: client, zone: zone, fleet: &s.fleet, out: cmd.OutOrStdout(), start: time.Now(), reach: reach, firstAlarm: make(chan struct{})}
				s.fleet.Stagger, s.fleet.OneSky = joiningRows/s.fleet.Size, true
				tale.say("%s with %s each are coming online. Open the dashboard; Ctrl-C stops.",
					render.Count(s.fleet.Size, "pumping station"), render.Count(len(simulate.Columns()), "sensor"))
				return s.run(ctx, client, tale.followModels, tale.followAlerts, tale.commission, tale.followWear)
			})
		},
	}
	s.bind(cmd.Flags())
	server.Bind(cmd.Flags())
	return cmd
}

// story directs the simulated fleet, and tells what the pipeline makes of it.
// What it says of models and alerts comes from the broker, as for any subscriber.
type story struct {
	client *pipeline.Client
	fleet  *simulate.Fleet
	start  time.Time
	zone   display.Zone
	reach  string // the flags that lead another command to this pipeline

	firstAlarm chan struct{} // closed when the first alarm has been told

	mu      sync.Mutex
	out     io.Writer
	alarmed bool
	// Of the last model told: its sites, and the rows at the average one.
	toldSites int
	toldRows  int64
}

func (s *story) say(format string, args ...any) {
	s.mu.Lock()
	defer s.mu.Unlock()
	// The dashboard carries on even if nobody can read this.
	_ = render.Line(s.out, "%5.1fs  %s", time.Since(s.start).Seconds(), fmt.Sprintf(format, args...))
}

func (s *story) followModels(ctx context.Context) error {
	var settledAt int64
	failed := false
	for model, err := range models(ctx, s.client, func(string) {}) {
		if err != nil {
			return err
		}
		rows := model.Rows / int64(s.fleet.Size)
		switch {
		case settledAt == 0 && model.Sites >= s.fleet.Size && rows >= settledRows:
			if err := s.show(model); err != nil {
				return err
			}
			settledAt = rows
		case settledAt > 0 && !failed && rows >= settledAt+healthyRows:
			s.say("The simulation makes %s at %s drift. The pipeline is not told.", simulate.FailingSensor, s.fleet.FailingSite())
			s.fleet.Fail()
			failed = true
		case s.headlineDue(rows, model.Sites):
			s.say("%s", render.Headline(model))
		}
	}
	return nil
}

func (s *story) headlineDue(rows int64, sites int) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	gap := int64(headlineRows)
	if s.alarmed {
		gap *= afterAlarm
	}
	if rows < s.toldRows+gap && sites == s.toldSites {
		return false
	}
	s.toldRows, s.toldSites = rows, sites
	return true
}

func (s *story) show(model *pca.Model) error {
	s.say("The model has settled, and each site is learning its own normal:")
	s.mu.Lock()
	defer s.mu.Unlock()
	fmt.Fprintln(s.out)
	defer fmt.Fprintln(s.out)
	return render.Model(s.out, model)
}

func (s *story) followAlerts(ctx context.Context) error {
	for alert, err := range s.client.Alerts(ctx, true) {
		if err != nil {
			return err
		}
		s.say("%s", render.AlertText(alert, s.zone))
		s.mu.Lock()
		first := !s.alarmed
		s.alarmed = true
		s.mu.Unlock()
		if !first {
			continue
		}
		// At the demo's pace, a steady fault would pass for the new normal within a minute.
		if _, err := s.client.Pin(ctx, 0); err != nil {
			return err
		}
		s.say("The baseline is now pinned, so the alarm stays open until you accept it. The dashboard's banner leads to the sensor's trace.")
		s.say("The fleet keeps running. In another terminal, try 'eigenfleet alerts%s'.", s.reach)
		close(s.firstAlarm)
	}
	return nil
}

func (s *story) awaitFirstAlarm(ctx context.Context) {
	select {
	case <-s.firstAlarm:
	case <-ctx.Done():
	}
}

// commission adds the faulty newcomer after the first alarm, once the other sites are compared.
func (s *story) commission(ctx context.Context) error {
	if s.fleet.Size < peers.LeastSites {
		return nil
	}
	s.awaitFirstAlarm(ctx)
	compared := func(site pipeline.Site) bool {
		return slices.Contains(site.Comparison.Columns, simulate.MiscalibratedSensor)
	}
	for (clock.System{}).Sleep(ctx, interlude) == nil {
		sites, err := s.client.Sites(ctx)
		if err != nil {
			return err
		}
		if slices.ContainsFunc(sites, compared) {
			s.say("A new station, %s, is switched on with its %s reading too high. It has no past to show that.", s.fleet.Commission(), simulate.MiscalibratedSensor)
			break
		}
	}
	return nil
}

// followWear tells of the site that wears, after the first alarm, once the ranking finds it worsening.
func (s *story) followWear(ctx context.Context) error {
	s.awaitFirstAlarm(ctx)
	for (clock.System{}).Sleep(ctx, interlude/2) == nil {
		ranking, err := s.client.Condition(ctx, 0)
		if err != nil {
			return err
		}
		for _, c := range condition.Worsening(ranking.Sites) {
			if c.Site == s.fleet.WearingSite() {
				s.say("WORSENING at %s: %s", c.Site, c.Text)
				s.say("That is from the month of history that each station has sent. This pages nobody; see 'eigenfleet condition%s'.", s.reach)
				return nil
			}
		}
	}
	return nil
}
