package pipeline

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

// A badShard is a fault in a shard, as opposed to one in reaching the broker.
type badShard struct{ error }

// take handles one message of the shard stream.
func (x *estimation) take(ctx context.Context, m message) error {
	now := time.Now()
	x.metrics.lag.Set(float64(m.pending))
	x.pace.expect(m.pending > 0, now)
	x.newestShard = max(x.newestShard, m.seq)
	token := lastToken(m.subject)
	if !usableToken(token) {
		return x.discard(ctx, m)
	}
	var s *site
	if x.share.holds(token) {
		var err error
		if s, err = x.site(ctx, token); err != nil {
			return err
		}
	}
	if s == nil {
		x.read.keep(token)
		return nil
	}
	if m.seq > s.covered() {
		err := x.count(ctx, s, m, now)
		if bad, ok := errors.AsType[badShard](err); ok {
			err = x.reject(ctx, token, m, bad)
		}
		if err != nil {
			return err
		}
	}
	x.read.pass(token, m)
	x.pace.touch(now)
	return nil
}

func (x *estimation) reject(ctx context.Context, token string, m message, reason error) error {
	x.metrics.rejected.Inc()
	return x.client.reject(ctx, token, fmt.Sprintf("%s-%d", x.shardStream, m.seq), m.data, fmt.Errorf("shard %d: %w", m.seq, reason))
}

// discard rejects a shard whose subject cannot stand in a filter, and deletes it.
func (x *estimation) discard(ctx context.Context, m message) error {
	reason := fmt.Errorf("%s cannot be the name of a site", names.Quote(lastToken(m.subject)))
	if err := x.reject(ctx, "", m, reason); err != nil {
		return err
	}
	return x.client.onStream(ctx, shards, "deleting a shard", writeTimeout, func(ctx context.Context, handle jetstream.Stream) error {
		if err := handle.DeleteMsg(ctx, m.seq); !errors.Is(err, jetstream.ErrMsgDeleteUnsuccessful) {
			return err
		}
		return nil // it is gone already
	})
}

// count adds a shard's new rows to its site and queues the alerts that they raise.
func (x *estimation) count(ctx context.Context, s *site, m message, now time.Time) error {
	if s.tally == nil && x.full(s.token) {
		return badShard{fmt.Errorf("the pipeline has its limit of %d sites", limits.Sites)}
	}
	runs, err := x.runs(ctx, s, m.data)
	if err != nil || len(runs) == 0 {
		return err
	}
	x.accept(s, m.time)
	t := s.tally
	if t == nil {
		t = newTally(x.layout.columns, x.settings)
	}
	seen, skipped := t.seen, t.skipped
	var raised []codec.Alert
	err = t.take(runs, func(firstRow int64, rows []float64) {
		if firstRow == seen {
			raised = x.lookout.begin(ctx, t, m, firstRow)
		}
		raised = append(raised, x.lookout.observe(t, s.name, m, firstRow, rows)...)
	})
	if err != nil {
		return badShard{err}
	}
	// Even a shard with no new row calls for a checkpoint: only writing one shows
	// that the site has not been forgotten since it was loaded.
	t.sequence, t.updated = m.seq, now
	s.tally = t
	x.known[s.token] = true
	delete(x.buried, s.token)
	x.change(s, raised)
	x.metrics.shards.Inc()
	x.metrics.rows.Add(float64(t.seen - seen - t.skipped + skipped))
	x.metrics.skipped.Add(float64(t.skipped - skipped))
	return nil
}

// full reports whether there is no room for a site that has no rows yet.
func (x *estimation) full(token string) bool {
	return (!x.known[token] || x.buried[token]) && len(x.known)-len(x.buried) >= limits.Sites
}

// runs decodes a payload into rows in the pipeline's column order. The first good
// shard of a pipeline fixes that order.
func (x *estimation) runs(ctx context.Context, s *site, payload []byte) ([]run, error) {
	decoded, err := x.decoder.Decode(payload)
	if err != nil {
		return nil, badShard{err}
	}
	if len(decoded) > 0 && x.layout.columns == nil {
		own := layout{columns: ownColumns(decoded[0])}
		if err := checkColumns(own.columns); err != nil {
			return nil, badShard{err}
		}
		runs, err := x.arrange(&own, decoded)
		if err != nil || len(runs) == 0 {
			return nil, err
		}
		for _, r := range runs {
			if err := checkRange(r.values, own.columns); err != nil {
				return nil, badShard{err}
			}
		}
		if x.layout.columns, err = x.client.claimColumns(ctx, own.columns); err != nil {
			return nil, err
		}
	}
	runs, err := x.arrange(&x.layout, decoded)
	if len(runs) > 0 && len(decoded[0].Ignored) > 0 && !x.told[s.token] {
		x.told[s.token] = true
		x.client.sparse.Info().Str("site", names.Printable(s.name)).Msg("leaving out fields that are not numeric: " + names.List(decoded[0].Ignored))
	}
	return runs, err
}

func (x *estimation) arrange(l *layout, decoded []codec.Shard) ([]run, error) {
	var runs []run
	size := 0
	for _, shard := range decoded {
		r := run{source: shard.Source, offset: shard.Offset, hold: cmp.Or(shard.Missing, x.settings.Missing) == MissingHold}
		rows := shard.Rows()
		if size += 8 * rows * len(l.columns); size > limits.ShardBytes {
			return nil, badShard{fmt.Errorf("with all %d columns its rows exceed %d bytes", len(l.columns), limits.ShardBytes)}
		}
		if r.offset < 0 || r.offset > math.MaxInt64-int64(rows) {
			return nil, badShard{fmt.Errorf("its row offset %d is out of range", r.offset)}
		}
		var err error
		if r.values, err = l.arrange(shard, r.hold); err != nil {
			return nil, badShard{err}
		}
		if rows > 0 {
			runs = append(runs, r)
		}
	}
	return runs, nil
}
