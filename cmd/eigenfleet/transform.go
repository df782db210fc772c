package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/eigenfleet/eigenfleet/internal/app/cli"
	"github.com/eigenfleet/eigenfleet/internal/app/render"
	"github.com/eigenfleet/eigenfleet/internal/row"
)

// transformation holds the flags of the transform command.
type transformation struct {
	application
	inverse bool
}

func transformCommand() *cobra.Command {
	var t transformation
	cmd := &cobra.Command{
		Use:   "transform --model FILE [flags] FILE",
		Short: "Project rows onto the components, or back",
		Long: `Print the coordinates of each row of FILE (- is standard input) along a model's
components, as CSV with the columns pc1, pc2, ...

Columns are matched by name. A missing cell is filled in from the rest of its row.`,
		Example: `  eigenfleet transform --model model.json today.csv > scores.csv
  eigenfleet transform --model model.json --inverse scores.csv`,
		Args: cli.Args(1, 1, "one file, or - for standard input"),
		RunE: t.run,
	}
	t.bindModel(cmd)
	cmd.Flags().BoolVar(&t.inverse, "inverse", false, "read pc1, pc2, ... and print rows in the original columns and units")
	t.table.Bind(cmd.Flags())
	return cmd
}

func (t *transformation) run(cmd *cobra.Command, args []string) error {
	path := args[0]
	if err := t.load(cmd, path); err != nil {
		return err
	}
	scorer := t.model.Scorer()
	from, to := t.model.Columns, render.ComponentNames(t.model)
	convert := func(rows []float64) ([]float64, error) { return scorer.Transform(rows), nil }
	if t.inverse {
		from, to, convert = to, from, t.model.InverseTransform
	}
	var out *render.CSV
	begin := func(kept []string) { out = render.NewCSV(cmd.OutOrStdout(), to, kept...) }
	return t.read(path, from, begin, func(batch row.Batch) error {
		converted, err := convert(batch.Values)
		if err != nil {
			return fmt.Errorf("%s: %w", path, err)
		}
		out.Keep(batch.Carried)
		out.Rows(converted)
		return out.Flush()
	})
}
