package main

import (
	"context"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/app/cli"
	"github.com/eigenfleet/eigenfleet/internal/app/render"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

func evidenceCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "evidence SITE [ID]",
		Short: "Print the scores and the sensors' values behind an alarm",
		Long: `Print what a site's latest alarm rests on, or the alarm or incident with the id
that 'eigenfleet alerts' shows. It is CSV, from before the onset:

  row            the site's row, from 0
  time           its own time in UTC, if it has one
  score, limit   how unusual it is, and where an alarm begins
  observed_NAME  what each of the leading sensors read
  expected_NAME  what the other sensors and its past implied, or its peers
  band_NAME      against peers, how far either way from that is usual

Behind a leaf node the sensors' values stay at the site, so run this there.`,
		Example: `  eigenfleet evidence "Le Havre" > evidence.csv
  eigenfleet evidence "Le Havre" 3f9c01d27b6a48e5 --json`,
		Args: cli.Args(1, 2, "the name of one site, and perhaps the id of an alarm"),
		PreRunE: func(_ *cobra.Command, args []string) error {
			if len(args) == 2 && !codec.IsID(args[1]) {
				return cli.Usagef("an alarm's id has 16 hexadecimal digits, and a site's name with a space needs quotes")
			}
			return nil
		},
	}
	asJSON := cmd.Flags().Bool("json", false, "print one line of JSON")
	return networked(cmd, func(ctx context.Context, client *pipeline.Client, out io.Writer) (err error) {
		site, id := cmd.Flags().Arg(0), cmd.Flags().Arg(1)
		if id == "" {
			if id, err = latestAlarm(ctx, client, site); err != nil {
				return err
			}
		}
		evidence, err := client.Evidence(ctx, site, id)
		if err != nil {
			return fmt.Errorf("site %s, alarm %s: %w", names.Quote(site), id, err)
		}
		if log := cli.Logger(cmd); evidence.Withheld {
			log.Warn().Msg("the sensors' values stay at the site: run this command against its own leaf node to see them")
		}
		if *asJSON {
			return render.JSON(out, evidence)
		}
		return render.Evidence(out, evidence)
	})
}

// latestAlarm returns the id of a site's newest alarm that is about rows, whether or not it is open.
func latestAlarm(ctx context.Context, client *pipeline.Client, site string) (id string, _ error) {
	alerts, err := client.StoredAlerts(ctx)
	if err != nil {
		return "", err
	}
	for _, a := range alerts {
		if a.Site == site && a.State == codec.StateAlarm && (id == "" || a.Reason != codec.ReasonSilent) {
			id = a.ID()
		}
	}
	if id != "" {
		return id, nil
	}
	if _, _, err := client.LastAlert(ctx, site); err != nil {
		return "", explainSite(err, site)
	}
	return "", fmt.Errorf("the broker holds no alarm of %s", names.Quote(site))
}
