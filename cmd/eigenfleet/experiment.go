package main

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"

	"github.com/eigenfleet/eigenfleet/internal/app/cli"
	"github.com/eigenfleet/eigenfleet/internal/app/experiment"
)

func experimentCommand() *cobra.Command {
	var (
		quick   bool
		seed    uint64
		repeats int
		out     string
	)
	cmd := &cobra.Command{
		Use:   "experiment intrinsic|dpca|extrinsic",
		Short: "Repeat a simulation from the paper",
		Long: `Repeat a simulation from section 5 of Chen, Li and Sun (AISTATS 2023), print
its two figures as tables, and save each as CSV and PNG.

  intrinsic  the Karcher and Euclidean means under noise on the manifold
  dpca       every method of distributed PCA, against rows and against sites
  extrinsic  the two means with sampling noise added`,
		Example: `  eigenfleet experiment dpca --quick
  eigenfleet experiment intrinsic --seed 7 --out plots`,
		Args:      cli.Args(1, 1, "one experiment: intrinsic, dpca or extrinsic"),
		ValidArgs: []string{"intrinsic", "dpca", "extrinsic"},
		RunE: func(cmd *cobra.Command, args []string) error {
			e, err := experiment.New(args[0], quick)
			if err != nil {
				return cli.Usagef("%v", err)
			}
			if repeats > 0 {
				e.Repeats = repeats
			}
			if err := os.MkdirAll(out, 0o777); err != nil {
				return err
			}
			figures, err := runExperiment(cmd, e, seed)
			if err != nil {
				return err
			}
			for _, figure := range figures {
				if err := saveFigure(cmd.OutOrStdout(), figure, filepath.Join(out, figure.Name)); err != nil {
					return err
				}
			}
			return nil
		},
	}
	flags := cmd.Flags()
	flags.BoolVar(&quick, "quick", false, "use fewer parameter values and repeats, to finish in seconds")
	flags.Uint64Var(&seed, "seed", 1, "`number` that fixes the random draws")
	cli.CountVar(flags, &repeats, "repeats", "`number` of trials to average (default 100; extrinsic 20)", 1, 100_000)
	flags.StringVar(&out, "out", "results", "`folder` for the CSV and PNG files")
	return cmd
}

// runExperiment shows a progress bar if there is a terminal to show it on.
func runExperiment(cmd *cobra.Command, e experiment.Experiment, seed uint64) ([]experiment.Figure, error) {
	bar := progressbar.NewOptions(e.Steps(),
		progressbar.OptionSetWriter(cmd.ErrOrStderr()),
		progressbar.OptionSetVisibility(cli.IsTerminal(cmd.ErrOrStderr())),
		progressbar.OptionSetDescription("Simulating"),
		progressbar.OptionSetWidth(30),
		progressbar.OptionThrottle(100*time.Millisecond),
		progressbar.OptionClearOnFinish())
	return e.Run(cmd.Context(), seed, func() { _ = bar.Add(1) }) // a bar that cannot be drawn stops no work
}

// saveFigure writes base.csv and base.png, and prints the figure's numbers.
func saveFigure(w io.Writer, f experiment.Figure, base string) error {
	for extension, write := range map[string]func(io.Writer) error{".csv": f.WriteCSV, ".png": f.WritePNG} {
		var content bytes.Buffer
		if err := write(&content); err != nil {
			return err
		}
		if err := os.WriteFile(base+extension, content.Bytes(), 0o666); err != nil {
			return err
		}
	}
	if err := f.WriteTable(w); err != nil {
		return err
	}
	_, err := fmt.Fprintf(w, "Saved %[1]s.csv and %[1]s.png\n\n", base)
	return err
}
