package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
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

// silencing holds the flags of the silence command.
type silencing struct {
	codec.Silence
	length time.Duration
	from   string
	shown  display.Zone
}

func silenceCommand() *cobra.Command {
	var s silencing
	cmd := &cobra.Command{
		Use:   "silence SITE|PATTERN --for DURATION",
		Short: "Keep sites' alarms from being notified, now or at planned times",
		Long: `Keep sites' alarms from being notified, as during maintenance. They are still
raised and shown, and one that is open when the silence ends is sent then. In a
pattern, * stands for any text. With --group the pattern may be left out.

A silence from now replaces the last such one of the same sites. --for 0 ends
all of theirs, and 'eigenfleet silences' lists them and ends any one.`,
		Example: `  eigenfleet silence "Le Havre" --for 2h
  eigenfleet silence 'pump-*' --from "2031-05-02 08:00" --for 4h --skip-rows
  eigenfleet silence --group plant-a --from "Sat 22:00" --for 3h \
    --repeat weekly --time-zone Europe/Paris`,
		Args:    cli.Args(0, 1, "the name of one site, or one pattern in quotes"),
		PreRunE: s.check,
	}
	flags := cmd.Flags()
	cli.DurationVar(flags, &s.length, "for", "`duration` of the silence, such as 30m, 2h or 3d (required)")
	flags.StringVar(&s.from, "from", "", "`time` at which it begins, such as 22:00, \"Sat 22:00\" or \"2031-05-02 22:00\" (default now)")
	flags.StringVar(&s.Repeat, "repeat", "", "`period` with which it comes again: daily or weekly")
	flags.StringVar(&s.Zone, "time-zone", "", "`zone` of --from and --repeat, such as Europe/Berlin (default the --display-zone)")
	bindZone(cmd, &s.shown, "UTC")
	flags.StringVar(&s.Group, "group", "", "silence only sites of the group with this `name`")
	flags.BoolVar(&s.SkipRows, "skip-rows", false, "keep the rows of that time from being judged or learned as normal")
	flags.StringVar(&s.Note, "note", "", "`text` that says what it is for")
	return networked(cmd, s.run)
}

func (s *silencing) check(cmd *cobra.Command, args []string) (err error) {
	if !cli.Typed(cmd, "group") {
		s.Group = "" // in a variable or a file, it is the services' pattern
	}
	if s.from+s.Repeat == "" && !cli.Typed(cmd, "time-zone") {
		s.Zone = ""
	}
	switch {
	case len(args) == 0 && s.Group == "":
		return cli.Usagef("silence needs the name of a site, a pattern in quotes, or --group")
	case !cmd.Flags().Changed("for"):
		return cli.Usagef("silence needs --for, such as --for 2h or --for 3d; --for 0 ends a silence")
	}
	s.Pattern, s.By, s.Time = append(args, "*")[0], operator(), time.Now()
	if s.length == 0 {
		return cli.Idle(cmd, "with --for 0, which ends silences", "from", "repeat", "skip-rows", "note")
	}
	if s.Zone == "" && s.from+s.Repeat != "" && s.shown.Chosen() {
		if s.Zone, err = silenceZone(s.shown); err != nil {
			return err
		}
		log := cli.Logger(cmd)
		log.Info().Msgf("the silence goes by the clocks of %s, the --display-zone; --time-zone overrules that", s.Zone)
	}
	s.Silence, err = incident.Schedule(s.Silence, s.from, s.length)
	return cli.Usage(err)
}

func (s *silencing) run(ctx context.Context, client *pipeline.Client, out io.Writer) error {
	if s.length == 0 {
		return s.end(ctx, client, out)
	}
	if s.Group+s.from+s.Repeat+s.Note == "" && !s.SkipRows {
		// A site's name may hold a star, and then means that site alone.
		until, err := client.Silence(ctx, s.Pattern, s.length, s.By)
		if err == nil {
			return render.Line(out, "%s is silenced until %s.", s.Pattern, s.shown.Moment(until))
		}
		if !errors.Is(err, pipeline.ErrUnknownSite) || !names.IsPattern(s.Pattern) {
			return explainSite(err, s.Pattern)
		}
	}
	planned, covered, err := client.PlanSilence(ctx, s.Silence)
	if err != nil {
		return err
	}
	return render.Line(out, "Silence %s covers %s %s: %s.", planned.ID, render.Count(len(covered), "site"), incident.NewSilence(planned).When(s.Time, s.shown), names.List(covered))
}

// end ends all the silences that were given for the same sites.
func (s *silencing) end(ctx context.Context, client *pipeline.Client, out io.Writer) error {
	silences, err := client.StoredSilences(ctx)
	if err != nil {
		return err
	}
	same := slices.DeleteFunc(silences, func(other codec.Silence) bool { return other.Pattern != s.Pattern || other.Group != s.Group })
	for _, other := range same {
		if _, err := client.EndSilence(ctx, other.ID, s.By); err != nil {
			return err
		}
	}
	if s.Group != "" || names.IsPattern(s.Pattern) {
		if len(same) == 0 {
			return errors.New("no silence was given for just these sites: 'eigenfleet silences' lists them")
		}
		return render.Line(out, "Ended %s.", render.Count(len(same), "silence"))
	}
	return s.tellOfSite(ctx, client, out)
}

// tellOfSite says whether a site whose own silences have been ended is still covered by another.
func (s *silencing) tellOfSite(ctx context.Context, client *pipeline.Client, out io.Writer) error {
	last, _, err := client.LastAlert(ctx, s.Pattern)
	if err != nil {
		return explainSite(err, s.Pattern)
	}
	if report, err := client.Report(ctx, s.Pattern); err == nil {
		last.Group = report.Group
	}
	silences, err := client.StoredSilences(ctx)
	var left incident.Silences
	for _, other := range silences {
		left.Add(other)
	}
	if open, silenced := left.Open(s.Pattern, last.Group, time.Now()); silenced {
		return fmt.Errorf("%s is still silenced with other sites: 'eigenfleet silences --end %s' ends that for all of them", names.Quote(s.Pattern), open.Silence)
	}
	return errors.Join(err, render.Line(out, "%s is not silenced now.", s.Pattern))
}

func silencesCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "silences",
		Short: "List the silences that are open or to come, or end one",
		Long:  "List the silences that are open or to come, or end one with all its repeats.",
		Example: `  eigenfleet silences
  eigenfleet silences --end 3f9c01d27b6a48e5`,
		Args: cli.NoArgs,
	}
	asJSON := cmd.Flags().Bool("json", false, "print a JSON array")
	end := cmd.Flags().String("end", "", "end the silence with this `id`")
	var zone display.Zone
	bindZone(cmd, &zone, "each silence's own")
	return networked(cmd, func(ctx context.Context, client *pipeline.Client, out io.Writer) error {
		if cli.Typed(cmd, "end") {
			if _, err := client.EndSilence(ctx, *end, operator()); err != nil {
				return err
			}
			return render.Line(out, "Ended silence %s.", *end)
		}
		silences, err := client.StoredSilences(ctx)
		switch {
		case err != nil:
			return err
		case *asJSON:
			return render.JSON(out, append([]codec.Silence{}, silences...))
		case len(silences) == 0:
			return render.Line(cmd.ErrOrStderr(), "No silence is open or to come.")
		}
		return render.Silences(out, silences, time.Now(), zone)
	})
}
