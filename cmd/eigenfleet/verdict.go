package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/spf13/cobra"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/app/cli"
	"github.com/eigenfleet/eigenfleet/internal/app/render"
	"github.com/eigenfleet/eigenfleet/internal/display"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

func verdictCommand() *cobra.Command {
	var verdict codec.Verdict
	cmd := &cobra.Command{
		Use:   "verdict ID real|expected|false|none",
		Short: "Say whether an alarm was right, so that its site learns",
		Long: `Say whether an alarm was right, even after it has ended. The site learns:

  real      it was a fault, and is never accepted or learned as normal
  expected  this state is normal here, however long it lasts
  false     nothing was wrong; its like must be larger or longer to alarm
  none      takes a verdict back

A different or a much larger fault still alarms. Later alarms like it, at any
site, show the verdict and its note. 'eigenfleet alerts' shows the ids. That of
an incident's first alarm stands for the whole incident, and that of a
fleet-wide event for all of its own.`,
		Example: `  eigenfleet verdict 3f9c01d27b6a48e5 real --note "bearing replaced"
  eigenfleet verdict 3f9c01d27b6a48e5 expected --for-group`,
		Args: cli.Args(2, 2, "the id of an alarm or incident, and real, expected, false or none"),
		PreRunE: func(_ *cobra.Command, args []string) error {
			verdict.Kind, verdict.By = args[1], operator()
			return cli.Usage(verdict.Validate())
		},
	}
	cmd.Flags().StringVar(&verdict.Note, "note", "", "`text` that says what it was, or what was done")
	cmd.Flags().BoolVar(&verdict.ForGroup, "for-group", false, "teach every site of the alarm's group, or all sites that have none")
	var zone display.Zone
	bindZone(cmd, &zone, "UTC")
	return networked(cmd, func(ctx context.Context, client *pipeline.Client, out io.Writer) error {
		verdicts, err := client.Judge(ctx, cmd.Flags().Arg(0), verdict)
		if errors.Is(err, pipeline.ErrUnknownID) {
			return fmt.Errorf("%w: 'eigenfleet alerts' shows those of the alarms, and 'eigenfleet verdicts' those that have a verdict", err)
		}
		if err != nil {
			return err
		}
		return render.Judged(out, verdicts, verdict.Kind, zone)
	})
}

func verdictsCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "verdicts",
		Short:   "List the verdicts on alarms",
		Long:    "List the verdicts on alarms, the latest first, with who gave each and when.",
		Example: "  eigenfleet verdicts --json",
		Args:    cli.NoArgs,
	}
	asJSON := cmd.Flags().Bool("json", false, "print a JSON array, with each one's alarm")
	var zone display.Zone
	bindZone(cmd, &zone, "UTC")
	return networked(cmd, func(ctx context.Context, client *pipeline.Client, out io.Writer) error {
		verdicts, err := client.StoredVerdicts(ctx)
		slices.Reverse(verdicts)
		switch {
		case err != nil:
			return err
		case *asJSON:
			return render.JSON(out, append([]codec.Verdict{}, verdicts...))
		case len(verdicts) == 0:
			return render.Line(cmd.ErrOrStderr(), "No alarm has a verdict yet.")
		}
		return render.Verdicts(out, verdicts, zone)
	})
}
