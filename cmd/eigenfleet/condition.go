package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/app/cli"
	"github.com/eigenfleet/eigenfleet/internal/app/render"
	"github.com/eigenfleet/eigenfleet/internal/condition"
	"github.com/eigenfleet/eigenfleet/internal/display"
	"github.com/eigenfleet/eigenfleet/internal/incident"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

func conditionCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "condition",
		Short: "Rank the sites, worst first, and say which are getting worse",
		Long: `Rank the sites by how far they stand from their peers, and from their own early
level. The score is that distance, in standard deviations of the sensors' noise.
A site is worsening while a sensor moves steadily away from its early level.

This is for planning maintenance. It raises no alarm, and it does not forecast
when a machine will fail.`,
		Example: `  eigenfleet condition
  eigenfleet condition --group plant-a --over 30d
  eigenfleet condition reset "Le Havre"`,
		Args: cli.NoArgs,
	}
	cmd.AddCommand(resetCommand())
	var over time.Duration
	bindOver(cmd.Flags(), &over)
	asJSON := cmd.Flags().Bool("json", false, "print a JSON array, with each site's leading sensors")
	chosenGroups := groupFilter(cmd)
	var zone display.Zone
	bindZone(cmd, &zone, "UTC")
	return networked(cmd, func(ctx context.Context, client *pipeline.Client, out io.Writer) error {
		ranking, err := client.Condition(ctx, over)
		if err != nil {
			return err
		}
		sizes := incident.Sizes{}
		for _, c := range ranking.Sites {
			sizes[c.Group]++
		}
		groups, err := chosenGroups(sizes)
		if err != nil {
			return err
		}
		sites := condition.InGroups(ranking.Sites, groups...)
		if warning := overWarning(sites, over); warning != "" {
			log := cli.Logger(cmd)
			log.Warn().Msg(warning)
		}
		switch {
		case *asJSON:
			return render.JSON(out, sites)
		case len(sites) == 0:
			return render.Line(cmd.ErrOrStderr(), "No site has reported yet.")
		default:
			return render.Conditions(out, sites, zone)
		}
	})
}

func bindOver(flags *pflag.FlagSet, over *time.Duration) {
	cli.DurationVar(flags, over, "over", "judge each site's condition over its rows of this `duration` (default its last quarter, up to 7d)")
}

// overWarning names the sites whose window is not the one asked for.
func overWarning(sites []codec.Condition, over time.Duration) string {
	var others []string
	for _, c := range sites {
		if over > 0 && c.WindowRows > 0 && (c.To.IsZero() || c.Withheld) {
			others = append(others, c.Site)
		}
	}
	if len(others) == 0 {
		return ""
	}
	slices.Sort(others)
	return "--over does not apply to " + names.List(others) + ": a site without times, or behind a leaf node that shares no values, has the default window"
}

func resetCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "reset SITE",
		Short: "Measure a site's wear from now on, as after an overhaul",
		Long: `Give up a site's early level, and take a new one from its next rows. Use it after
an overhaul, or when a sensor has been replaced. It cannot be undone. The site's
page still shows its past, and its alarms are not affected.`,
		Example: `  eigenfleet condition reset "Le Havre"`,
		Args:    cli.Args(1, 1, "the name of one site"),
	}
	return networked(cmd, func(ctx context.Context, client *pipeline.Client, out io.Writer) error {
		site := cmd.Flags().Arg(0)
		if err := client.ResetMark(ctx, site); errors.Is(err, pipeline.ErrNoSiteMonitor) {
			return fmt.Errorf("%w, so its sites have no marks", err)
		} else if err != nil {
			return explainSite(err, site)
		}
		return render.Line(out, "The mark of %s is taken anew from its next rows, once its estimator is running and has caught up.", site)
	})
}

// rank writes a replay's condition where it is asked for, and tells of the sites that are worsening.
func (r *replaying) rank() error {
	if r.asJSON && r.conditionFile == nil && r.report == nil {
		return nil
	}
	ranking := pipeline.Ranking{Sites: []codec.Condition{}}
	if r.replay != nil {
		ranking = r.replay.Condition(r.over)
	}
	if warning := overWarning(ranking.Sites, r.over); warning != "" {
		r.warn(warning)
	}
	if r.report != nil {
		r.report.Ranking = ranking
	}
	var err error
	if r.conditionFile != nil {
		err = render.JSON(r.conditionFile, ranking.Sites)
	}
	if err != nil || r.asJSON {
		return err
	}
	return render.Worsening(r.files.cmd.OutOrStdout(), condition.Worsening(ranking.Sites), r.zone)
}
