package natsstore

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/eigenfleet/eigenfleet/internal/stream/store"
)

// sizes holds the most bytes that each stream may keep. One that is absent has no limit.
type sizes map[store.Stream]int64

var (
	defaultSizes = sizes{store.Shards: 1 << 30, store.Events: 256 << 20, store.Alerts: 64 << 20, store.Rejected: 256 << 20, store.Evidence: 256 << 20, store.Peers: 64 << 20}
	// requiredSizes are for an account in which every stream must have a limit.
	requiredSizes = sizes{store.Checkpoints: 1 << 30, store.Reports: 256 << 20, store.Settings: 64 << 20, store.State: 8 << 20, relay: 8 << 20}
)

// A quota is what a pipeline may store. A limit that is not positive is none.
type quota struct {
	total, perStream int64
	required         bool // whether every stream must have a limit
}

// fit returns the default sizes, cut down in proportion so that they take at most half of
// what the backlog, if one is given, leaves of the total. The rest is for the streams that
// have no limit, and for other pipelines. No size falls below least.
func (q quota) fit(backlog, least int64) (fitted sizes, cut bool) {
	fitted = maps.Clone(defaultSizes)
	if q.required {
		maps.Copy(fitted, requiredSizes)
	}
	if backlog > 0 {
		delete(fitted, store.Shards)
	}
	var sum int64
	for _, size := range fitted {
		sum += size
	}
	scale := 1.0
	if q.total > 0 {
		scale = min(1, float64(q.total-backlog)/2/float64(sum))
	}
	for s, size := range fitted {
		fitted[s] = within(max(int64(scale*float64(size)), least), q.perStream)
		cut = cut || fitted[s] < size
	}
	if backlog > 0 {
		fitted[store.Shards] = backlog
	}
	return fitted, cut
}

// A sizer works out the sizes of new streams once, when the first is needed.
type sizer struct {
	*Conn
	mu    sync.Mutex
	sizes sizes
}

func (s *sizer) size(ctx context.Context, stream store.Stream, replicas int) (int64, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.sizes == nil {
		q, err := s.quota(ctx, replicas)
		if err != nil {
			return 0, err
		}
		if q.total > 0 {
			q.total = max(q.total/int64(max(s.opts.SharedBy, 1)), 1)
		}
		var cut bool
		if s.sizes, cut = q.fit(s.opts.Backlog, s.leastBacklog()); cut {
			entry := s.opts.Logger.Info()
			for _, stream := range append(s.optionalStreams(), allStreams...) {
				if size, limited := s.sizes[stream]; limited {
					entry = entry.Int64(string(stream), size)
				}
			}
			entry.Msg("there is little room, so new streams keep only so many bytes")
		}
	}
	if s.AtLeaf() && (stream == store.Evidence || stream == store.Withheld) {
		return max(s.sizes[store.Evidence]/2, s.leastBacklog()), nil
	}
	return s.sizes[stream], nil
}

func (c *Conn) leastBacklog() int64 { return 2 * int64(c.MaxPayload()) }

// quota asks for the account's limits, unless permissions forbid that.
func (c *Conn) quota(ctx context.Context, replicas int) (quota, error) {
	q := quota{total: c.opts.Storage}
	if c.link.refuses(jetstream.DefaultAPIPrefix + "INFO") {
		return q, nil
	}
	account, err := c.js.AccountInfo(ctx)
	if err != nil {
		return q, err
	}
	tier := account.Tier
	if len(account.Tiers) > 0 {
		tier = account.Tiers[fmt.Sprint("R", replicas)]
	}
	limits := tier.Limits
	if q.perStream, q.required = limits.StoreMaxStreamBytes, limits.MaxBytesRequired; limits.MaxStore <= 0 {
		return q, nil
	}
	// What this pipeline has reserved already is not taken from it, so that clients that
	// create its streams at the same time arrive at the same sizes.
	others := int64(tier.ReservedStore)
	for _, s := range slices.Concat(allStreams, c.optionalStreams(), []store.Stream{relay}) {
		handle, err := c.js.Stream(ctx, c.streamName(s))
		if err == nil {
			others -= max(handle.CachedInfo().Config.MaxBytes, 0)
		} else if !errors.Is(err, jetstream.ErrStreamNotFound) {
			return q, err
		}
	}
	q.total = within(max(limits.MaxStore/int64(replicas)-max(others, 0), 1), q.total)
	return q, nil
}
