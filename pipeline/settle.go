package pipeline

import (
	"context"
	"math"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/stream/clock"
	"github.com/eigenfleet/eigenfleet/internal/stream/record"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
)

// Settle returns once the current event takes in every shard and report stored so
// far, under the stored settings and columns. It needs the services to be running. After
// starting an aggregator with new settings, wait for it to be ready first.
// It includes [Client.AwaitJudging].
func (c *Client) Settle(ctx context.Context) error {
	ctx = store.Patiently(ctx)
	if err := c.Drain(ctx); err != nil {
		return err
	}
	if err := c.store.AwaitStream(ctx, store.Reports); err != nil {
		return err
	}
	c.AwaitJudging(ctx, math.MaxInt64)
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

// AwaitJudging waits until some number of rows, or all that are counted so far, have raised their
// alerts. Rows count in the model at once, but are judged only with those of their site's peers.
// A site that gets no seal goes on alone after 30 seconds; after 40 this logs a warning and returns.
func (c *Client) AwaitJudging(ctx context.Context, rows int64) {
	const patience, pause = 40 * time.Second, 100 * time.Millisecond
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	for rows > 0 {
		reports, err := c.latestReports(ctx)
		var counted, waiting int64
		for _, r := range reports {
			s := describe(r)
			// A site is not stored again for the sake of one row that raised no alert.
			counted, waiting = counted+s.Rows, waiting+max(s.Comparison.Waiting-1, 0)
		}
		rows = min(rows, counted)
		if err == nil && counted-waiting >= rows {
			return
		}
		if err != nil || (clock.System{}).Sleep(ctx, pause) != nil {
			c.store.Log.Warn().Err(err).Msg("some rows may still wait for their peers, so more alerts may come; 'eigenfleet sites --json' counts them")
			return
		}
	}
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
