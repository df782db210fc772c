package pipeline

import (
	"context"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/stream/record"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
)

// Settle returns once the current event takes in every shard and report stored so
// far, under the stored settings and columns. It needs the services to be running. After
// starting an aggregator with new settings, wait for it to be ready first.
func (c *Client) Settle(ctx context.Context) error {
	ctx = store.Patiently(ctx)
	if err := c.Drain(ctx); err != nil {
		return err
	}
	if err := c.store.AwaitStream(ctx, store.Reports); err != nil {
		return err
	}
	newest, err := c.store.Head(ctx, c.store.Subjects.Report("*"))
	if err != nil {
		return err
	}
	for head, err := range c.eventHeads(ctx) {
		if err != nil {
			return err
		}
		if head.Header.Get(store.HeaderStale) != "0" || head.Header.Number(store.HeaderReports) < newest.Seq {
			continue
		}
		settings, _, err := record.LoadSettings(ctx, c.store)
		if err != nil {
			return err
		}
		layout, err := record.LoadLayout(ctx, c.store)
		if err != nil || head.Header.Get(store.HeaderSettings) == record.ReportKey(settings, layout) {
			return err
		}
	}
	return nil
}

// Drain returns once every shard stored so far is in a report, or rejected, and has
// been freed. Unlike Settle it needs only the estimators to be running.
func (c *Client) Drain(ctx context.Context) error {
	ctx = store.Patiently(ctx)
	if err := c.store.AwaitStream(ctx, store.Shards); err != nil {
		return err
	}
	began := time.Now()
	info, err := c.store.Info(ctx, store.Shards, "")
	if err != nil {
		return err
	}
	for target := info.LastSeq; info.Messages > 0 && info.FirstSeq <= target; {
		select {
		case <-time.After(min(2*time.Millisecond+time.Since(began)/100, 250*time.Millisecond)):
		case <-ctx.Done():
			return context.Cause(ctx)
		}
		if info, err = c.store.Info(ctx, store.Shards, ""); err != nil {
			return err
		}
	}
	return nil
}
