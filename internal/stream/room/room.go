// Package room decides whether a pipeline can take another site, so that a gateway can refuse
// the site before it acknowledges its rows.
package room

import (
	"cmp"
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/site"
	"github.com/eigenfleet/eigenfleet/internal/stream/clock"
	"github.com/eigenfleet/eigenfleet/internal/stream/config"
	"github.com/eigenfleet/eigenfleet/internal/stream/record"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
	"github.com/eigenfleet/eigenfleet/pca"
)

const (
	// countEvery is the least time between two counts of the stored sites, and countFor the most that one takes.
	countEvery, countFor = 2 * time.Second, 10 * time.Second
	// onTheWay is how long the rows of an admitted site may take to reach the broker.
	onTheWay = 5 * time.Second
)

// A Room keeps account of the sites that a pipeline holds. It is safe for concurrent use.
//
// It charges each site that it admits. Before it refuses one it counts the stored sites, which
// drops the charges of sites that were forgotten, or whose rows were all rejected.
type Room struct {
	store *store.Store
	clock clock.Clock
	bytes int64

	mu       sync.Mutex
	settings config.Settings
	charges  map[string]charge // by name
	used     int64
	counted  time.Time
}

type charge struct {
	bytes int64
	// width is the columns that a narrow site is charged for. It is 0 for a site that holds all,
	// which is never refused again, even if the pipeline gains columns.
	width int
	since time.Time // zero if it was read from the broker
}

// New returns a room in which the sites' reports may take so many bytes of memory, or with 0 any number.
func New(st *store.Store, c clock.Clock, bytes int64, settings config.Settings) *Room {
	return &Room{store: st, clock: c, bytes: bytes, settings: settings, charges: map[string]charge{}}
}

// Admit returns an error unless there is room for a site that sends so many of the pipeline's columns.
func (r *Room) Admit(ctx context.Context, name string, sent, columns int) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	wanted := r.chargeFor(site.Width(r.settings, sent, columns), columns)
	if r.counted.IsZero() && r.bytes > 0 || r.refusal(name, wanted) != nil && r.clock.Now().Sub(r.counted) > countEvery {
		r.count(ctx, columns)
	}
	if err := r.refusal(name, wanted); err != nil {
		return err
	}
	if old, known := r.charges[name]; !known || wanted.bytes > old.bytes {
		wanted.since = r.clock.Now()
		r.charges[name], r.used = wanted, r.used+wanted.bytes-old.bytes
	}
	return nil
}

func (r *Room) refusal(name string, wanted charge) error {
	const advice = "remove sites that are not real with 'eigenfleet forget PATTERN'"
	switch old, known := r.charges[name]; {
	case known && (old.width == 0 || 0 < wanted.width && wanted.width <= old.width):
	case !known && len(r.charges) >= limits.Sites:
		return fmt.Errorf("the site %s is over the limit of %d; check --site-column and --topic, and %s", names.Quote(name), limits.Sites, advice)
	case r.bytes > 0 && r.used+wanted.bytes-old.bytes > r.bytes && len(r.charges) > 0:
		return fmt.Errorf("the site %s does not fit in memory beside the %d others: raise --memory, or %s", names.Quote(name), len(r.charges), advice)
	}
	return nil
}

// chargeFor returns the memory that an aggregator needs for a site of some width, once that has many rows.
// That covers its report, its history and the fleet's copy of its factor.
func (r *Room) chargeFor(width, columns int) charge {
	const perSite, perColumn, perVector = 4 << 10, 400, 20
	vectors := min(2*cmp.Or(r.settings.Rank, 5)+10, width)
	if r.settings.Method == pca.Pooled && width <= limits.ExactColumns {
		vectors = width / 2
	}
	bytes := int64(perSite + width*(perColumn+perVector*vectors))
	if width >= columns {
		return charge{bytes: bytes}
	}
	// A narrow site is also charged for the other columns, since each takes time in every merge.
	return charge{bytes: bytes + int64(4*(columns-width)), width: width}
}

// count replaces the charges with those of the stored sites, and of the sites whose first rows are
// yet to be counted. If the broker does not answer it drops the others, since a site that is admitted
// in error does less harm than one that is refused.
func (r *Room) count(ctx context.Context, columns int) {
	ctx, cancel := context.WithTimeout(ctx, countFor)
	defer cancel()
	began := r.clock.Now()
	waiting, err := record.WaitingSites(ctx, r.store)
	var reports map[string]store.Message
	if err == nil {
		reports, err = record.Heads(ctx, r.store, r.store.Subjects.Report)
	}
	if err != nil {
		r.store.Sparse.Warn().Err(err).Msg("the sites cannot be counted, so new ones are let in that may not fit")
	}
	charges := map[string]charge{}
	for name, c := range r.charges {
		if token, _ := names.Token(name); err == nil && (waiting[token] || began.Sub(c.since) < onTheWay && reports[token].Seq == 0) {
			charges[name] = c
		}
	}
	for token, head := range reports {
		if !record.IsTombstone(head) {
			width, name := columns, names.Site(token)
			if narrow := head.Header.Number(store.HeaderWidth); narrow > 0 {
				width = int(narrow)
			}
			if stored := r.chargeFor(width, columns); stored.bytes > charges[name].bytes {
				charges[name] = stored
			}
		}
	}
	r.charges, r.used, r.counted = charges, 0, r.clock.Now()
	for _, c := range charges {
		r.used += c.bytes
	}
}
