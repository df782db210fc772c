package estimate

import (
	"context"
	"slices"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/monitor"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
)

const (
	// longestGrace is the most time that sites get to be heard again after the
	// estimator has started or reconnected: they may have lost the broker too.
	longestGrace = time.Minute
	// sitesPerTick bounds the work of one look for silent sites, or for open intervals.
	sitesPerTick = 1024
)

// expect records a site's deadline, which outlives its place in memory.
func (t *Term) expect(token string, d monitor.Deadline) {
	if delete(t.deadlines, token); d.Patience > 0 && t.settings.MonitorsSites() {
		t.deadlines[token] = d
	}
}

// attendSilence raises an alarm for each site that is past its deadline.
func (t *Term) attendSilence(ctx context.Context) error {
	now := t.Clock.Now()
	if link := t.Store.Link(); t.listening.IsZero() || link.Reconnects != t.reconnects || !link.Up {
		t.listening, t.reconnects = now, link.Reconnects
	}
	var late []string
	for token, d := range t.deadlines {
		if now.After(d.At) && now.Sub(t.listening) >= min(d.Patience, longestGrace) && len(late) < sitesPerTick {
			late = append(late, token)
		}
	}
	if len(late) == 0 {
		return nil
	}
	// The broker's time is read first, so a site with no shard waiting afterwards has
	// sent none up to then.
	info, err := t.Store.Info(ctx, store.Shards, "")
	if err != nil || t.Store.Link().Reconnects != t.reconnects {
		return err
	}
	slices.Sort(late)
	for _, token := range late {
		s, err := t.idleSite(ctx, token)
		if err != nil {
			return err
		}
		if s == nil {
			continue
		}
		if raised := s.state.Idle(info.Time); len(raised) > 0 {
			t.change(s, raised)
		}
		t.expect(token, s.state.Deadline())
	}
	return nil
}

// idleSite returns a site, or nil if it is parked or has a shard still to be read.
func (t *Term) idleSite(ctx context.Context, token string) (*loadedSite, error) {
	newest, err := t.Store.Last(ctx, store.Shards, t.Store.Subjects.Slot(store.SlotOf(token), token))
	if err != nil || newest.Seq > t.progress.through || t.newcomers.waits(token) {
		return nil, err
	}
	return t.site(ctx, token)
}
