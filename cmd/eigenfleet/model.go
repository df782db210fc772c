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
	"github.com/eigenfleet/eigenfleet/internal/stream/clock"
	"github.com/eigenfleet/eigenfleet/pca"
	"github.com/eigenfleet/eigenfleet/pipeline"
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
			q.awaitJudging(ctx, cmd, client)
			return model, nil
		}
		state = fmt.Sprintf("the model has %d of %d rows", model.Rows, q.rows)
		if skipped := model.RowsSkipped + model.RowsLeftOut; skipped > 0 {
			state += fmt.Sprintf(", and %d more were skipped", skipped)
		}
	}
	return nil, ctx.Err()
}

// awaitJudging waits a while for as many rows to be judged as were asked for. Rows count in the
// model at once, but wait for their peers before they can raise an alert.
func (q *modelQuery) awaitJudging(ctx context.Context, cmd *cobra.Command, client *pipeline.Client) {
	const patience, pause = 20 * time.Second, 100 * time.Millisecond
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	for q.rows > 0 {
		sites, err := client.Sites(ctx)
		var rows, waiting int64
		for _, s := range sites {
			// A site is not stored again for the sake of one row that raised no alert.
			rows, waiting = rows+s.Rows, waiting+max(s.Comparison.Waiting-1, 0)
		}
		if err == nil && (waiting == 0 || rows-waiting >= q.rows) {
			return
		}
		if err != nil || (clock.System{}).Sleep(ctx, pause) != nil {
			log := cli.Logger(cmd)
			log.Warn().Msg("some rows may still wait for their peers, so more alerts may come; 'eigenfleet sites --json' counts them")
			return
		}
	}
}
