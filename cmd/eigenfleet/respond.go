package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os/user"
	"time"

	"github.com/spf13/cobra"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/app/cli"
	"github.com/eigenfleet/eigenfleet/internal/app/render"
	"github.com/eigenfleet/eigenfleet/internal/display"
	"github.com/eigenfleet/eigenfleet/internal/incident"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

// acceptWait is how long the command waits to see the alarm end.
const acceptWait = 10 * time.Second

func ackCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "ack SITE|EVENT",
		Short: "Say that somebody is seeing to a site's alarm",
		Long: `Say that somebody is seeing to a site's alarm. The alarm stays open until the
site recovers, and a further one needs attention again. The id of a fleet-wide
event, which 'eigenfleet sites' shows, stands for the alarms of all its sites.`,
		Example: `  eigenfleet ack "Le Havre" --note "fitter on the way"
  eigenfleet ack fleet-3f9c01d27b6a48e5`,
		Args: cli.Args(1, 1, "the name of one site, or the id of a fleet-wide event"),
	}
	note := cmd.Flags().String("note", "", "`text` that says what is being done")
	var zone display.Zone
	bindZone(cmd, &zone, "UTC")
	return networked(cmd, func(ctx context.Context, client *pipeline.Client, out io.Writer) error {
		site := cmd.Flags().Arg(0)
		alarm, err := client.AcknowledgeWithNote(ctx, site, operator(), *note)
		switch {
		case errors.Is(err, pipeline.ErrUnknownSite) && incident.IsEventID(site):
			return ackEvent(ctx, client, out, site, *note, zone)
		case errors.Is(err, pipeline.ErrNoAlarm):
			return render.Line(out, "%s has no open alarm.", site)
		case err != nil:
			return explainSite(err, site)
		}
		return render.Line(out, "Acknowledged %s.", incident.SentenceIn(alarm, zone))
	})
}

func ackEvent(ctx context.Context, client *pipeline.Client, out io.Writer, id, note string, zone display.Zone) error {
	book, err := readBook(ctx, client, nil) // so that whatever another reader takes for an event is one
	if err != nil {
		return err
	}
	event, ok := book.Event(id)
	switch {
	case !ok:
		return fmt.Errorf("there is no fleet-wide event %s: 'eigenfleet sites' lists those that need attention", id)
	case event.Open == 0:
		return render.Line(out, "%s has no open alarm.", id)
	}
	if err := client.AcknowledgeEventWithNote(ctx, id, operator(), note); err != nil {
		return err
	}
	return render.Line(out, "Acknowledged the event of %s at %s, with %s.",
		incident.SitesOf(event.Sites, event.Group), incident.Moment(event.Began, 0, zone), render.Count(event.Open, "open alarm"))
}

// operator returns the login name of whoever runs the command, or "".
func operator() string {
	if u, err := user.Current(); err == nil && names.Check(u.Username) == nil {
		return u.Username
	}
	return ""
}

func acceptCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "accept SITE",
		Short: "End a site's alarm, and take what it does now as normal",
		Long: `End a site's alarm, and take what it does now as normal: a new set point, a
sensor that was taken out, or a site that was switched off. What it did before
stays normal too, and it is still watched for other faults.`,
		Example: `  eigenfleet accept "Le Havre"`,
		Args:    cli.Args(1, 1, "the name of one site"),
	}
	var zone display.Zone
	bindZone(cmd, &zone, "UTC")
	return networked(cmd, func(ctx context.Context, client *pipeline.Client, out io.Writer) error {
		site := cmd.Flags().Arg(0)
		before, _, err := client.LastAlert(ctx, site)
		if err == nil {
			err = client.Accept(ctx, site)
		}
		switch {
		case errors.Is(err, pipeline.ErrNoSiteMonitor):
			return fmt.Errorf("%w: under --monitor fleet, 'eigenfleet baseline pin' sets what is normal", err)
		case err != nil:
			return explainSite(err, site)
		case before.State != codec.StateAlarm:
			return render.Line(out, "%s has no open alarm.", site)
		}
		for deadline := time.Now().Add(acceptWait); time.Now().Before(deadline); time.Sleep(50 * time.Millisecond) {
			latest, _, err := client.LastAlert(ctx, site)
			if err != nil {
				return err
			}
			if !latest.Time.Equal(before.Time) {
				return render.Line(out, "%s", render.AlertText(latest, zone))
			}
		}
		return render.Line(out, "The request is stored, but the estimator of %s has not answered yet. It will once it is running and has caught up; see 'eigenfleet alerts'.", site)
	})
}

// explainSite rewords the error for a site that does not exist.
func explainSite(err error, site string) error {
	if errors.Is(err, pipeline.ErrUnknownSite) {
		return fmt.Errorf("there is no site %s: 'eigenfleet sites' lists them", names.Quote(site))
	}
	return err
}
