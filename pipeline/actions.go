package pipeline

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/incident"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/stream/record"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
)

// ErrNoAlarm means that a site is not in alarm.
var ErrNoAlarm = errors.New("the site has no open alarm")

// Acknowledge records that somebody, who need not be named, is seeing to a site's latest
// alarm, and returns that. The alarm stays open, and a further one needs attention again.
func (c *Client) Acknowledge(ctx context.Context, site, by string) (codec.Alert, error) {
	return c.AcknowledgeWithNote(ctx, site, by, "")
}

// AcknowledgeWithNote is Acknowledge with a note, which is shown wherever that is.
func (c *Client) AcknowledgeWithNote(ctx context.Context, site, by, note string) (codec.Alert, error) {
	alarm, _, err := c.LastAlert(ctx, site)
	if err != nil {
		return alarm, err
	}
	if alarm.State != codec.StateAlarm {
		return alarm, ErrNoAlarm
	}
	return alarm, record.SaveAction(ctx, c.store, codec.Action{Kind: codec.ActionAck, Site: site, Alarm: alarm.ID(), Note: note, By: by, Time: time.Now()})
}

// AcknowledgeEvent acknowledges the alarms of all the sites of a fleet-wide event.
func (c *Client) AcknowledgeEvent(ctx context.Context, id, by string) error {
	return c.AcknowledgeEventWithNote(ctx, id, by, "")
}

// AcknowledgeEventWithNote is AcknowledgeEvent with a note.
func (c *Client) AcknowledgeEventWithNote(ctx context.Context, id, by, note string) error {
	if !incident.IsEventID(id) {
		return fmt.Errorf("%s is not the id of a fleet-wide event", names.Quote(id))
	}
	return record.SaveAction(ctx, c.store, codec.Action{Kind: codec.ActionAck, Event: id, Note: note, By: by, Time: time.Now()})
}

// Silence keeps a site's alarms from being notified for a while, and returns until when.
// They are still raised and shown. A duration of 0 ends a silence.
func (c *Client) Silence(ctx context.Context, site string, d time.Duration, by string) (time.Time, error) {
	if d < 0 {
		return time.Time{}, fmt.Errorf("a silence of %v is negative", d)
	}
	if _, err := c.siteTokens(ctx, site); err != nil {
		return time.Time{}, err
	}
	a := codec.Action{Kind: codec.ActionSilence, Site: site, By: by, Time: time.Now()}
	if d > 0 {
		a.Until = a.Time.Add(d)
	}
	return a.Until, record.SaveAction(ctx, c.store, a)
}

// Actions yields the stored acknowledgements and the silences of [Client.Silence], and then each new one. An error
// is the last thing that it yields; that includes the end of ctx.
func (c *Client) Actions(ctx context.Context) iter.Seq2[codec.Action, error] {
	return decoded(c, c.news(store.Patiently(ctx), store.State, c.store.Subjects.State("*").Subject, true), record.ReadAction)
}

// StoredActions returns the latest acknowledgement and silence of each site and event.
func (c *Client) StoredActions(ctx context.Context) ([]codec.Action, error) {
	return stored(ctx, c, store.State, c.store.Subjects.State("*").Subject, record.ReadAction)
}
