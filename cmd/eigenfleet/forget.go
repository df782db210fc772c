package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/eigenfleet/eigenfleet/internal/app/cli"
	"github.com/eigenfleet/eigenfleet/internal/app/render"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

func forgetCommand() *cobra.Command {
	var yes bool
	cmd := &cobra.Command{
		Use:   "forget SITE|PATTERN",
		Short: "Remove sites and all their rows from the model",
		Long: `Remove a site and all its rows from the model, for good. If the site sends rows
again, it starts afresh.

In a pattern, * stands for any text. The command says how many sites match, and
asks before it removes them.`,
		Example: `  eigenfleet forget "Le Havre"
  eigenfleet forget 'test-*' --yes`,
		Args: cli.Args(1, 1, "the name of one site, or one pattern in quotes"),
	}
	cmd.Flags().BoolVar(&yes, "yes", false, "remove the sites that match a pattern without asking")
	return networked(cmd, func(ctx context.Context, client *pipeline.Client, out io.Writer) error {
		site := cmd.Flags().Arg(0)
		// A site's name may hold a star, and then means that site alone.
		err := client.Forget(ctx, site)
		if errors.Is(err, pipeline.ErrUnknownSite) && names.IsPattern(site) {
			return forgetMatching(cmd, client, site, yes)
		}
		if err != nil {
			return explainSite(err, site)
		}
		return render.Line(out, "Forgot %s.", site)
	})
}

func forgetMatching(cmd *cobra.Command, client *pipeline.Client, pattern string, yes bool) error {
	ctx, out := cmd.Context(), cmd.OutOrStdout()
	match, err := client.MatchSites(ctx, pattern)
	if err != nil {
		return err
	}
	if len(match.Sites) == 0 {
		return fmt.Errorf("no site matches %s: 'eigenfleet sites' lists them", names.Quote(pattern))
	}
	count := render.Count(len(match.Sites), "site")
	if err := render.Line(out, "The pattern matches %s, and leaves %s: %s.", count, render.Count(match.Others, "other"), names.List(match.Sites)); err != nil {
		return err
	}
	if !yes && (!cli.IsTerminal(os.Stdin) || !confirmed(cmd, "Forget "+count+" for good?")) {
		return errors.New("nothing is forgotten; pass --yes to forget them")
	}
	if err := client.ForgetAll(ctx, match); err != nil {
		return fmt.Errorf("%w; some of the sites may be left, so run this again", err)
	}
	return render.Line(out, "Forgot %s.", count)
}

// confirmed asks a question at the terminal. An interrupt counts as no.
func confirmed(cmd *cobra.Command, question string) bool {
	cmd.PrintErr(question + " [y/N] ")
	answer := make(chan string, 1)
	go func() {
		line, _ := bufio.NewReader(os.Stdin).ReadString('\n')
		answer <- strings.ToLower(strings.TrimSpace(line))
	}()
	select {
	case word := <-answer:
		return slices.Contains([]string{"y", "yes"}, word)
	case <-cmd.Context().Done():
		return false
	}
}
