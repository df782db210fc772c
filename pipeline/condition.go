package pipeline

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/condition"
	"github.com/eigenfleet/eigenfleet/internal/stream/record"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
)

// A Ranking is the condition of a fleet's sites at one moment. It is safe for concurrent use.
type Ranking struct {
	// Sites has the worst first, and last those that cannot be judged yet.
	Sites []codec.Condition

	ranked *condition.Ranking
}

func rank(sites []condition.Site, over time.Duration) Ranking {
	ranked := condition.Rank(sites, over)
	return Ranking{ranked.Sites, ranked}
}

// LongTrend returns that of a site, or nil if it has none.
func (r Ranking) LongTrend(site string) *codec.LongTrend {
	if r.ranked == nil {
		return nil
	}
	return r.ranked.LongTrend(site)
}

// Condition ranks the sites that have reported, each over the rows of some time before its newest.
// If that is 0, or the rows have no times, it takes the last quarter of them, up to a week.
func (c *Client) Condition(ctx context.Context, over time.Duration) (Ranking, error) {
	reports, err := c.latestReports(ctx)
	if err != nil && !errors.Is(err, store.ErrNoStream) {
		return Ranking{}, err
	}
	return rank(record.Conditions(reports), over), nil
}

// ResetMark asks that a site's wear be measured from its next rows on, as after an overhaul. Its
// estimator does that once it has read the rows sent so far.
func (c *Client) ResetMark(ctx context.Context, site string) error {
	return c.request(ctx, record.ResetMark, site)
}

// Condition is [Client.Condition] for the rows that have been judged, also at sites that are finished.
func (r *Replay) Condition(over time.Duration) Ranking {
	for name := range r.sites {
		r.keepHistory(name)
	}
	return rank(slices.Collect(maps.Values(r.histories)), over)
}

func (r *Replay) keepHistory(name string) {
	s := r.sites[name]
	r.histories[name] = condition.Site{Name: name, Group: s.Group(), Columns: r.engine.Columns(), History: s.History()}
}
