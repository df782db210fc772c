package pipeline

import (
	"context"
	"fmt"

	"github.com/eigenfleet/eigenfleet/internal/stream/record"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
	"github.com/eigenfleet/eigenfleet/pca"
)

// Pin makes a revision the baseline and returns its model. Revision 0 means the
// current one; any other must still be in the history of events. Until Unpin,
// events give their drift from the baseline, and alerts stop learning: each site's
// reference stays as it is now, and MonitorFleet scores rows against the baseline.
func (c *Client) Pin(ctx context.Context, revision uint64) (*pca.Model, error) {
	model, err := c.Model(ctx)
	if err == nil && revision != 0 && revision != model.Revision {
		model, err = c.pastModel(ctx, revision, model.Revision)
	}
	if err != nil {
		return nil, err
	}
	return model, record.SaveBaseline(ctx, c.store, model)
}

// Unpin drops the baseline, if there is one.
func (c *Client) Unpin(ctx context.Context) error { return record.SaveBaseline(ctx, c.store, nil) }

func (c *Client) pastModel(ctx context.Context, revision, current uint64) (*pca.Model, error) {
	p := c.store.Subjects.Event(record.EventArrow)
	newest, err := c.store.Head(ctx, p)
	if err != nil {
		return nil, err
	}
	history := c.store.Follow(ctx, store.Selection{Stream: store.Events, Subjects: []string{p.Subject}, HeadersOnly: true})
	defer history.Close()
	var found uint64
	err = history.Through(newest.Seq, func(m store.Message) error {
		if m.Header.Number(store.HeaderRevision) == revision {
			found = m.Seq
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	if found == 0 {
		return nil, fmt.Errorf("revision %d is not in the history of events; the current one is %d", revision, current)
	}
	whole := c.store.Follow(ctx, store.Selection{Stream: store.Events, Subjects: []string{p.Subject}, After: found - 1})
	defer whole.Close()
	head, err := whole.Next()
	if err != nil {
		return nil, err
	}
	if head.Seq != found {
		return nil, fmt.Errorf("revision %d has just left the history of events", revision)
	}
	return c.decodeEvent(ctx, head)
}
