package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/eigenfleet/eigenfleet/internal/app/cli"
	"github.com/eigenfleet/eigenfleet/internal/app/render"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

// acceptWait is how long the command waits to see the alarm end.
const acceptWait = 10 * time.Second

func acceptCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "accept SITE",
		Short: "End a site's alarm, and take what it does now as normal",
		Long: `End a site's alarm, and take what it does now as normal: a new set point, a
sensor that was taken out, or a site that was switched off. The site is still
watched for other faults.`,
		Example: `  eigenfleet accept "Le Havre"`,
		Args:    cli.Args(1, 1, "the name of one site"),
	}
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
		case before.State != "alarm":
			return render.Line(out, "%s has no open alarm.", site)
		}
		for deadline := time.Now().Add(acceptWait); time.Now().Before(deadline); time.Sleep(50 * time.Millisecond) {
			latest, _, err := client.LastAlert(ctx, site)
			if err != nil {
				return err
			}
			if !latest.Time.Equal(before.Time) {
				return render.Line(out, "%s", render.AlertText(latest))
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
