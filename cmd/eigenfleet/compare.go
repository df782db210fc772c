package main

import (
	"context"
	"errors"
	"slices"

	"github.com/eigenfleet/eigenfleet/internal/app/render"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/pca"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

// compare switches the pipeline to each method in turn, at the rank of model,
// and measures the results against pooled PCA. No row is sent again.
func compare(ctx context.Context, client *pipeline.Client, settings pipeline.Settings, model *pca.Model) ([]render.Trial, error) {
	settings.Rank, settings.Share = len(model.Eigenvalues), 0
	methods := slices.DeleteFunc(pca.Methods(), func(m pca.Method) bool { return m == pca.Pooled })
	methods = append(methods, pca.Pooled) // last, so that its reports stay
	trials, models := make([]render.Trial, len(methods)), make([]*pca.Model, len(methods))
	var err error
	for i, method := range methods {
		settings.Method = method
		if trials[i], models[i], err = try(ctx, client, settings); err != nil {
			return nil, err
		}
	}
	pooled, err := storedFleet(ctx, client, model.Columns, settings.Settings)
	if err != nil {
		return nil, err
	}
	for i, m := range models {
		if m == nil {
			continue
		}
		comparison, err := pca.Compare(m, pooled)
		if err != nil {
			return nil, err
		}
		trials[i].Comparison = &comparison
	}
	return trials, nil
}

// try returns the model under the given settings, or nil if they allow none.
func try(ctx context.Context, client *pipeline.Client, settings pipeline.Settings) (render.Trial, *pca.Model, error) {
	trial := render.Trial{Method: settings.Method, Rank: settings.Rank}
	if err := withAggregator(ctx, client, settings, client.Settle); err != nil {
		return trial, nil, err
	}
	sites, err := client.Sites(ctx)
	if err != nil {
		return trial, nil, err
	}
	for _, site := range sites {
		trial.ReportBytes += int64(site.ReportBytes)
	}
	trial.ReportBytes /= int64(max(len(sites), 1))
	model, err := client.Model(ctx)
	if none, ok := errors.AsType[*pipeline.NoModelError](err); ok {
		trial.Failure, err = none.Reason, nil
	}
	return trial, model, err
}

// storedFleet returns a fleet of the reports that the broker holds.
func storedFleet(ctx context.Context, client *pipeline.Client, columns []string, settings pca.Settings) (*pca.Fleet, error) {
	fleet, err := pca.NewFleet(columns, settings)
	if err != nil {
		return nil, err
	}
	sites, err := client.Sites(ctx)
	if err != nil {
		return nil, err
	}
	for _, site := range sites {
		if site.Rows == 0 || site.LeftOut {
			continue
		}
		report, err := client.Report(ctx, site.Name)
		if err != nil {
			return nil, err
		}
		index, err := names.Match(columns, report.Columns)
		if err != nil {
			return nil, err
		}
		if err := fleet.Put(site.Name, report.Stats.Reorder(index)); err != nil {
			return nil, err
		}
	}
	return fleet, nil
}
