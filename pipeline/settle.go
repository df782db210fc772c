package pipeline

import (
	"context"
	"strconv"
	"time"
)

// Settle returns once the current event takes in every shard and report stored so
// far, under the stored settings. It needs the services to be running. After
// starting an aggregator with new settings, wait for it to be ready first.
func (c *Client) Settle(ctx context.Context) error {
	ctx = patiently(ctx)
	if err := c.Drain(ctx); err != nil {
		return err
	}
	if err := c.awaitStream(ctx, reports); err != nil {
		return err
	}
	newest, err := c.last(ctx, reports, c.subjects.of("report", "*"))
	if err != nil {
		return err
	}
	for head, err := range c.eventHeads(ctx) {
		if err != nil {
			return err
		}
		if head.header.Get(headerStale) != "0" || headerNumber(head, headerReports) < newest.seq {
			continue
		}
		settings, _, err := c.loadSettings(ctx)
		if err != nil || head.header.Get(headerSettings) == settings.reportKey() {
			return err
		}
	}
	return nil
}

// Drain returns once every shard stored so far is in a report, or rejected, and has
// been freed. Unlike Settle it needs only the estimators to be running.
func (c *Client) Drain(ctx context.Context) error {
	ctx = patiently(ctx)
	if err := c.awaitStream(ctx, shards); err != nil {
		return err
	}
	began := time.Now()
	info, err := c.info(ctx, shards, "")
	if err != nil {
		return err
	}
	for target := info.State.LastSeq; info.State.Msgs > 0 && info.State.FirstSeq <= target; {
		select {
		case <-time.After(min(2*time.Millisecond+time.Since(began)/100, 250*time.Millisecond)):
		case <-ctx.Done():
			return context.Cause(ctx)
		}
		if info, err = c.info(ctx, shards, ""); err != nil {
			return err
		}
	}
	return nil
}

// headerNumber reads a header that holds a count, and gives 0 for anything else.
func headerNumber(m message, name string) uint64 {
	n, err := strconv.ParseUint(m.header.Get(name), 10, 64)
	if err != nil {
		return 0
	}
	return n
}

func number(n uint64) []string { return []string{strconv.FormatUint(n, 10)} }
