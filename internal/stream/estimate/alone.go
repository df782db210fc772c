package estimate

import (
	"context"
	"maps"
	"slices"

	"github.com/eigenfleet/eigenfleet/internal/peers"
	"github.com/eigenfleet/eigenfleet/internal/site"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
)

// releaseIfAlone judges the waiting rows of a pipeline that has too few sites to compare. The
// aggregator would say so, but only after waiting for more to join.
func (t *Term) releaseIfAlone(ctx context.Context) error {
	if len(t.waits) == 0 || len(t.stored) >= peers.LeastSites {
		return nil
	}
	sites := maps.Clone(t.stored)
	for _, in := range []struct {
		stream store.Stream
		filter string
	}{{store.Shards, t.Store.Subjects.Of("slot", ">")}, {store.Reports, t.Store.Subjects.Report("*").Subject}} {
		info, err := t.Store.Info(ctx, in.stream, in.filter)
		if err != nil {
			return err
		}
		maps.Copy(sites, info.Tokens())
	}
	// A leaf sees only its own sites.
	if len(sites) >= peers.LeastSites || t.atLeaf {
		return nil
	}
	t.lendModel(ctx)
	for _, token := range slices.Sorted(maps.Keys(t.waits)) {
		if s := t.loaded[token]; s != nil {
			t.took(s, site.Taken{Alerts: s.state.JudgeAlone()})
		}
	}
	return nil
}
