package main

import (
	"cmp"
	"context"
	"io"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/eigenfleet/eigenfleet/internal/app/cli"
	"github.com/eigenfleet/eigenfleet/internal/app/render"
	"github.com/eigenfleet/eigenfleet/internal/display"
	"github.com/eigenfleet/eigenfleet/internal/incident"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

func sitesCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "sites",
		Short: "List the sites, those that need attention first",
		Long: `List the sites by their state and then by their distance from the fleet, with
the rows that each has counted, skipped for a missing cell, or completed with a
held value. The states are:

  alarm         something is wrong, and nobody has acknowledged it
  silent        it has stopped sending
  acknowledged  somebody is seeing to its alarm
  silenced      its alarms are not notified for now
  learning      it has learned too few rows to be judged in full
  normal        none of these

Peers counts the sites that each is compared with. Lines below the table say on
which columns, or why not. For which site is worn or weak, see 'eigenfleet condition'.`,
		Example: `  eigenfleet sites
  eigenfleet sites --group plant-a
  eigenfleet sites --json`,
		Args: cli.NoArgs,
	}
	asJSON := cmd.Flags().Bool("json", false, "print a JSON array, by distance alone, with the missing cells of every column")
	chosenGroups := groupFilter(cmd)
	var zone display.Zone
	bindZone(cmd, &zone, "UTC")
	return networked(cmd, func(ctx context.Context, client *pipeline.Client, out io.Writer) error {
		sites, err := client.Sites(ctx)
		if err != nil {
			return err
		}
		groups, err := chosenGroups(pipeline.GroupSizes(sites))
		if err != nil {
			return err
		}
		book, err := readBook(ctx, client, sites)
		sites = slices.DeleteFunc(sites, func(s pipeline.Site) bool { return len(groups) > 0 && !slices.Contains(groups, s.Group) })
		switch now := time.Now(); {
		case err != nil:
			return err
		case *asJSON:
			return render.JSON(out, render.WithStates(sites, book, now))
		case len(sites) == 0:
			return render.Line(cmd.ErrOrStderr(), "No site has reported yet.")
		default:
			listed, aside := render.WithStates(sites, book, now), cmd.ErrOrStderr()
			return cmp.Or(render.Sites(out, listed, now), render.Comparisons(aside, sites), render.Remarks(aside, listed), render.Unattended(aside, book, now, zone, groups...))
		}
	})
}

// groupFilter declares --group, and returns a function that gives its values if there are such
// groups, given their sizes. Only the command line counts: in a variable or a file, it is the services' pattern.
func groupFilter(cmd *cobra.Command) func(incident.Sizes) ([]string, error) {
	groups := cmd.Flags().StringArray("group", nil, "show only the group with this `name`; may be repeated")
	return func(sizes incident.Sizes) ([]string, error) {
		if !cli.Typed(cmd, "group") {
			return nil, nil
		}
		return *groups, checkGroups(*groups, sizes)
	}
}

func checkGroups(groups []string, sizes incident.Sizes) error {
	for _, group := range groups {
		if err := sizes.Check(group); err != nil {
			return err
		}
	}
	return nil
}

// readBook returns the incidents that the broker holds, for a fleet of these sites.
func readBook(ctx context.Context, client *pipeline.Client, sites []pipeline.Site) (*incident.Book, error) {
	alerts, err := client.StoredAlerts(ctx)
	if err != nil {
		return nil, err
	}
	actions, err := client.StoredActions(ctx)
	if err != nil {
		return nil, err
	}
	silences, err := client.StoredSilences(ctx)
	book := incident.NewBook()
	book.SetSites(len(sites))
	book.SetGroups(pipeline.GroupSizes(sites))
	for _, alert := range alerts {
		book.Add(alert)
	}
	for _, action := range actions {
		book.Act(action)
	}
	for _, silence := range silences {
		book.Plan(silence)
	}
	return book, err
}
