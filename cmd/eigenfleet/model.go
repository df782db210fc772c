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
	"github.com/eigenfleet/eigenfleet/internal/display"
	"github.com/eigenfleet/eigenfleet/pca"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

// modelQuery holds the flags of the model command.
type modelQuery struct {
	network cli.Network
	groups  []string
	rows    int64
	timeout time.Duration
}

func modelCommand() *cobra.Command {
	var (
		query  modelQuery
		asJSON bool
		zone   display.Zone
	)
	cmd := &cobra.Command{
		Use:   "model",
		Short: "Print the current model",
		Long: `Print the current model, or fail with the reason why there is none. With
--wait-rows or --timeout it waits instead, for the broker too. With --wait-rows
it also gives those rows some seconds to be judged, so that their alerts are there.

With --group it merges the latest reports of that group's sites into a model of
their own.`,
		Example: `  eigenfleet model
  eigenfleet model --group plant-a
  eigenfleet model --wait-rows 100000 --timeout 1m --json > model.json`,
		Args: cli.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if !cli.Typed(cmd, "group") {
				query.groups = nil // in a variable or a file, it is the services' pattern
			}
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
			if len(query.groups) > 0 {
				return render.GroupModel(cmd.OutOrStdout(), model, query.groups, zone)
			}
			return render.LiveModel(cmd.OutOrStdout(), model, zone)
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print the whole model as JSON, for --model")
	cmd.Flags().StringArrayVar(&query.groups, "group", nil, "merge only the sites of the group with this `name`; may be repeated")
	cli.CountVar(cmd.Flags(), &query.rows, "wait-rows", "wait for a model of at least this many `rows`", 0, math.MaxInt64)
	cli.DurationVar(cmd.Flags(), &query.timeout, "timeout", "wait at most this `duration`")
	bindZone(cmd, &zone, "local")
	query.network.Bind(cmd.Flags())
	return cmd
}

func (q *modelQuery) current(cmd *cobra.Command) (*pca.Model, error) {
	client, err := q.network.Connect(cmd)
	if err != nil {
		return nil, err
	}
	defer client.Close()
	if len(q.groups) == 0 {
		return client.Model(cmd.Context())
	}
	sites, err := client.Sites(cmd.Context())
	if err == nil {
		err = checkGroups(q.groups, pipeline.GroupSizes(sites))
	}
	if err != nil {
		return nil, err
	}
	return client.GroupModel(cmd.Context(), q.groups...)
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
		judged := q.rows
		if len(q.groups) > 0 {
			judged = model.Rows // judging is counted over the whole fleet
			model, err = client.GroupModel(ctx, q.groups...)
		}
		if none, ok := errors.AsType[*pipeline.NoModelError](err); ok {
			state = "there is no model yet: " + none.Reason
			continue
		} else if err != nil {
			return nil, err
		}
		if model.Rows >= q.rows {
			client.AwaitJudging(ctx, judged)
			return model, nil
		}
		state = fmt.Sprintf("the model has %d of %d rows", model.Rows, q.rows)
		if skipped := model.RowsSkipped + model.RowsLeftOut; skipped > 0 {
			state += fmt.Sprintf(", and %d more were skipped", skipped)
		}
	}
	return nil, ctx.Err()
}
