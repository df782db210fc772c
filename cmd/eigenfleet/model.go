package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/spf13/cobra"

	"github.com/eigenfleet/eigenfleet/internal/app/cli"
	"github.com/eigenfleet/eigenfleet/internal/app/render"
	"github.com/eigenfleet/eigenfleet/pca"
)

// modelQuery holds the flags of the model command.
type modelQuery struct {
	network cli.Network
	rows    int64
	timeout time.Duration
}

func modelCommand() *cobra.Command {
	var (
		query  modelQuery
		asJSON bool
	)
	cmd := &cobra.Command{
		Use:   "model",
		Short: "Print the current model",
		Long: `Print the current model, or fail with the reason why there is none. With
--wait-rows or --timeout it waits instead, for the broker too. With --wait-rows
it also gives those rows some seconds to be judged, so that their alerts are there.`,
		Example: `  eigenfleet model
  eigenfleet model --wait-rows 100000 --timeout 1m --json > model.json`,
		Args: cli.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			get := query.current
			if query.rows > 0 || query.timeout > 0 {
				get = query.await
			}
			model, err := get(cmd)
			if err != nil {
				return err
			}
			if asJSON {
				return render.ModelJSON(cmd.OutOrStdout(), model)
			}
			return render.LiveModel(cmd.OutOrStdout(), model)
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print the whole model as JSON, for --model")
	cli.CountVar(cmd.Flags(), &query.rows, "wait-rows", "wait for a model of at least this many `rows`", 0, math.MaxInt64)
	cli.DurationVar(cmd.Flags(), &query.timeout, "timeout", "wait at most this `duration`")
	query.network.Bind(cmd.Flags())
	return cmd
}

func (q *modelQuery) current(cmd *cobra.Command) (*pca.Model, error) {
	client, err := q.network.Connect(cmd)
	if err != nil {
		return nil, err
	}
	defer client.Close()
	return client.Model(cmd.Context())
}

// await returns the first model with enough rows. If time runs out, its error
// says how far things had come.
func (q *modelQuery) await(cmd *cobra.Command) (_ *pca.Model, err error) {
	ctx, cancel := limited(cmd.Context(), q.timeout)
	defer cancel()
	state := "no NATS server answers"
	defer func() {
		if err != nil && errors.Is(ctx.Err(), context.DeadlineExceeded) {
			err = fmt.Errorf("timed out after %v: %s", q.timeout, state)
		}
	}()
	client, err := q.network.Await(ctx, cmd)
	if err != nil {
		return nil, err
	}
	defer client.Close()
	state = "there is no model yet"
	for model, err := range models(ctx, client, func(reason string) { state = "there is no model yet: " + reason }) {
		if err != nil {
			return nil, err
		}
		if model.Rows >= q.rows {
			client.AwaitJudging(ctx, q.rows)
			return model, nil
		}
		state = fmt.Sprintf("the model has %d of %d rows", model.Rows, q.rows)
		if skipped := model.RowsSkipped + model.RowsLeftOut; skipped > 0 {
			state += fmt.Sprintf(", and %d more were skipped", skipped)
		}
	}
	return nil, ctx.Err()
}
