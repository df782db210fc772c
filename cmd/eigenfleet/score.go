package main

import (
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/eigenfleet/eigenfleet/internal/app/cli"
	"github.com/eigenfleet/eigenfleet/internal/app/render"
	"github.com/eigenfleet/eigenfleet/internal/row"
	"github.com/eigenfleet/eigenfleet/pca"
)

// scoring holds the flags of the score command.
type scoring struct {
	application
	alpha         float64
	calibrate     string
	contributions bool
}

func scoreCommand() *cobra.Command {
	var s scoring
	cmd := &cobra.Command{
		Use:   "score --model FILE [flags] FILE",
		Short: "Say how unusual each row is, and which column is to blame",
		Long: `Score each row of FILE (- is standard input) against a model, and print CSV:

  row         its number, from 1
  t2          Hotelling's T2: how far out it lies within the eigenspace
  spe         the squared prediction error: how far it lies from the eigenspace
  t2_alarm    1 if t2 is above its limit, else 0
  spe_alarm   1 if spe is above its limit, else 0
  top_column  the column most to blame

Columns are matched by name. A row with missing cells is scored on the rest.`,
		Example: `  eigenfleet score --model model.json today.csv
  eigenfleet score --model model.json --keep time,site,batch today.csv
  eigenfleet score --model model.json --calibrate normal.csv --alpha 0.001 today.csv`,
		Args: cli.Args(1, 1, "one file, or - for standard input"),
		RunE: s.run,
	}
	s.bindModel(cmd)
	cli.AlphaVar(cmd.Flags(), &s.alpha, "`share` of normal rows that may exceed each limit")
	cmd.Flags().StringVar(&s.calibrate, "calibrate", "", "set the limits from this `file` of normal rows, not from Gaussian theory")
	cmd.Flags().BoolVar(&s.contributions, "contributions", false, "add each column's share of the blame")
	s.table.Bind(cmd.Flags())
	return cmd
}

func (s *scoring) run(cmd *cobra.Command, paths []string) error {
	if s.calibrate != "" {
		paths = append(paths, s.calibrate)
	}
	if err := s.load(cmd, paths...); err != nil {
		return err
	}
	limits, err := s.limits()
	if err != nil {
		return err
	}
	var out *render.Scores
	scorer := s.model.Scorer()
	begin := func(kept []string) {
		out = render.NewScores(cmd.OutOrStdout(), s.model.Columns, limits, s.contributions, kept...)
	}
	err = s.read(paths[0], s.model.Columns, begin, func(batch row.Batch) error {
		out.Keep(batch.Carried)
		for row := range slices.Chunk(batch.Values, len(s.model.Columns)) {
			out.Add(scorer.Score(row))
		}
		return out.Flush()
	})
	if err != nil {
		return err
	}
	log := cli.Logger(cmd)
	log.Info().Msgf("scored %s: %d above the T2 limit of %.6g, %d above the SPE limit of %.6g",
		render.Count(out.Count, "row"), out.T2Alarms, limits.T2, out.SPEAlarms, limits.SPE)
	return nil
}

func (s *scoring) limits() (pca.Limits, error) {
	if s.calibrate == "" {
		return s.model.Limits(s.alpha)
	}
	calibrator, err := pca.NewCalibrator(s.model, s.alpha)
	if err != nil {
		return pca.Limits{}, err
	}
	if err := s.read(s.calibrate, s.model.Columns, nil, func(batch row.Batch) error { return calibrator.Add(batch.Values) }); err != nil {
		return pca.Limits{}, err
	}
	limits, err := calibrator.Limits()
	if err != nil {
		return limits, fmt.Errorf("%s: %w", s.calibrate, err)
	}
	return limits, nil
}
