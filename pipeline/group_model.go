package pipeline

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/stream/aggregate"
	"github.com/eigenfleet/eigenfleet/internal/stream/record"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
	"github.com/eigenfleet/eigenfleet/pca"
)

// GroupModel merges the latest reports of some groups' sites, under the pipeline's settings. The
// model is not published, so it has no revision and no drift. If there is none the error is a *NoModelError.
func (c *Client) GroupModel(ctx context.Context, groups ...string) (*pca.Model, error) {
	reports, err := c.latestReports(ctx)
	if err != nil && !errors.Is(err, store.ErrNoStream) {
		return nil, err
	}
	maps.DeleteFunc(reports, func(_ string, r *record.Report) bool { return !slices.Contains(groups, r.Group) })
	if len(reports) == 0 {
		return nil, &NoModelError{"no site of " + names.List(groups) + " has reported"}
	}
	settings, _, err := record.LoadSettings(ctx, c.store)
	if err != nil {
		return nil, err
	}
	layout, err := record.LoadLayout(ctx, c.store)
	if err != nil {
		return nil, err
	}
	merge, now := aggregate.NewMerge(settings, layout, nil), time.Now()
	if len(layout.First) == 0 {
		return nil, &NoModelError{"the pipeline's columns are not fixed yet"}
	}
	if err := merge.Open(layout.First); err != nil {
		return nil, err
	}
	for _, token := range slices.Sorted(maps.Keys(reports)) {
		own := *reports[token] // others are reading it, and a merge writes to it
		if err := merge.Put(token, &own, now); err != nil {
			merge.Refuse(token, err)
		}
	}
	model, reason := merge.Model(now)
	if model == nil {
		return nil, &NoModelError{reason}
	}
	model.Pipeline, model.Time, model.Revision = c.store.Subjects.Pipeline, now.UTC(), 0
	return model, nil
}
