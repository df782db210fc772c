package gateway

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/input/field"
	"github.com/eigenfleet/eigenfleet/internal/input/notes"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

const droppedNote = "MQTT messages of QoS 0, of this site or others, were lost to a gateway's full queue; at QoS 1 the broker would keep them"

type metrics struct{ messages, rejected, dropped, rows prometheus.Counter }

func newMetrics(r prometheus.Registerer) metrics {
	counter := func(name, help string) prometheus.Counter {
		return promauto.With(r).NewCounter(prometheus.CounterOpts{Namespace: "eigenfleet", Subsystem: "gateway", Name: name, Help: help})
	}
	return metrics{
		messages: counter("messages_total", "Requests and MQTT messages dealt with."),
		rejected: counter("rejections_total", "Those that were refused, in whole or in part."),
		dropped:  counter("dropped_total", "MQTT messages of QoS 0 that were lost because the queue was full."),
		rows:     counter("rows_total", "Rows, or parts of rows, stored."),
	}
}

func (g *Gateway) enqueue(m *Message) {
	const overhead = 256
	m.bytes = overhead + len(m.body)
	for _, b := range m.Batches {
		m.bytes += overhead + 8*(len(b.Values)+len(b.Times))
	}
	g.mu.Lock()
	g.queue, g.queued, g.last = append(g.queue, m), g.queued+m.bytes, m
	g.mu.Unlock()
	select {
	case g.wake <- struct{}{}:
	default:
	}
}

// backlog returns the bytes that wait, and for how long the batch under way has.
func (g *Gateway) backlog() (bytes int, waited time.Duration) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if !g.since.IsZero() {
		waited = time.Since(g.since)
	}
	return g.queued, waited
}

// delay says why rows are not being stored.
func (g *Gateway) delay() error {
	return cmp.Or(g.sink.Ready(), errors.New("the broker is slow to store rows"))
}

// drain waits until all that is queued is stored, or the grace after a stop is over.
func (g *Gateway) drain() {
	g.mu.Lock()
	last := g.last
	g.mu.Unlock()
	if last != nil {
		select {
		case <-last.stored:
		case <-g.work.Done():
		}
	}
}

// store stores one batch after another until ctx ends.
func (g *Gateway) store(ctx context.Context) error {
	for {
		select {
		case <-g.wake:
		case <-ctx.Done():
			return nil
		}
		g.mu.Lock()
		batch := g.queue
		g.queue, g.since = nil, time.Now()
		g.mu.Unlock()
		if err := g.storeBatch(ctx, batch); ctx.Err() != nil && err != nil {
			return errors.New("stopped before the broker had stored the last messages, which were not acknowledged")
		} else if err != nil {
			return err
		}
		g.mu.Lock()
		for _, m := range batch {
			g.queued -= m.bytes
		}
		g.since = time.Time{}
		g.mu.Unlock()
		for _, m := range batch {
			if m.Batches, m.body = nil, nil; m.ack != nil {
				m.ack()
			}
			close(m.stored)
		}
		g.metrics.messages.Add(float64(len(batch)))
	}
}

func (g *Gateway) storeBatch(ctx context.Context, batch []*Message) error {
	var gathered batcher
	for _, m := range batch {
		for _, b := range m.Batches {
			gathered.add(&b, cmp.Or(g.Every, m.every), m.lag, m.arrived)
		}
		if m.Err != nil {
			g.reject(ctx, m.site, m.From, m.body, m.Err)
		}
	}
	na := field.NewAbsent(g.NA)
	for _, s := range gathered.builders {
		shard := s.shard()
		if g.Filter {
			na.In(shard.Columns).Apply(shard.Values)
			shard.Chosen = shard.Chosen || len(g.Rules.Columns) > 0
			shard.Notes = notes.Add(shard.Notes, notes.Exclusions(g.Rules.Exclude)...)
		}
		if lost := g.dropped.Swap(0); lost > 0 {
			shard.Notes = notes.Add(shard.Notes, codec.Note{Text: droppedNote, Count: lost})
		}
		if err := g.sink.Publish(ctx, s.Site, shard); err == nil {
			g.metrics.rows.Add(float64(shard.Rows()))
		} else if stuck := g.sink.Flush(ctx); stuck != nil || ctx.Err() != nil {
			return cmp.Or(stuck, err)
		} else {
			g.reject(ctx, s.Site, "a batch", nil, err) // the fault is in this shard alone
		}
	}
	return cmp.Or(g.sink.Flush(ctx), ctx.Err())
}

func (g *Gateway) reject(ctx context.Context, site, from string, body []byte, reason error) {
	g.metrics.rejected.Inc()
	if err := g.sink.Reject(ctx, site, body, fmt.Errorf("%s: %w", names.Printable(from), reason)); err != nil && ctx.Err() == nil {
		g.sparse.Warn().Err(err).Msg("a refused message cannot be stored, and 'eigenfleet rejected' will not list it")
	}
}
