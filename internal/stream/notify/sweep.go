package notify

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/incident"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/stream/record"
)

const (
	sweepEvery = time.Minute
	// sweptSites bounds the lookups of one sweep.
	sweptSites = 1024
)

// sweep ends the alarms of forgotten sites. [record.Forget] does so too, unless it is killed,
// comes from an older release, or finds that the alarm has left the broker.
func (t *Term) sweep(ctx context.Context, roster *record.Roster, now time.Time) error {
	if now.Before(t.sweepAt) {
		return nil
	}
	t.sweepAt = now.Add(sweepEvery)
	open := map[string]codec.Alert{}
	for _, c := range t.couriers {
		for _, group := range c.receiver.groups {
			if err := incident.Sizes(roster.Groups()).Check(group); err != nil && roster.Len() > 0 {
				t.Store.Log.Warn().Err(err).Str("receiver", c.receiver.name).Msg("a receiver gets no alarms of its group: check --webhook-group, or the #group in its URL")
			}
		}
		if len(c.queue) > 0 || len(t.hold.items) > 0 {
			continue // the recovery may be among these
		}
		for name, site := range c.Sites {
			open[name] = codec.Alert{Incident: site.Incident}
		}
		maps.Copy(open, c.Owed)
	}
	for _, n := range t.book.Open() {
		alarm := n.Latest()
		alarm.Incident = n.ID
		open[n.Site] = alarm
	}
	for token := range roster.Snapshot() {
		delete(open, names.Site(token))
	}
	for _, site := range slices.Collect(maps.Keys(open))[:min(len(open), sweptSites)] {
		if err := t.endIfForgotten(ctx, site, open[site], now); err != nil {
			return err
		}
	}
	return nil
}

func (t *Term) endIfForgotten(ctx context.Context, site string, alarm codec.Alert, now time.Time) error {
	token, err := names.Token(site)
	if err != nil {
		return nil // it can have no report
	}
	// A site that begins anew has a checkpoint before it has an alarm.
	checkpoint, err := t.Store.Head(ctx, t.Store.Subjects.Checkpoint(token))
	if err != nil || !record.IsTombstone(checkpoint) {
		return err
	}
	return record.PublishForgotten(ctx, t.Store, token, alarm, now)
}
