package pipeline

import (
	"context"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/eigenfleet/eigenfleet/internal/stream/store"
	"github.com/eigenfleet/eigenfleet/internal/stream/term"
)

// A feed is a reader whose messages can be awaited together with other things.
type feed struct {
	messages <-chan store.Message // closed when the feed ends
	err      error                // why, once it has
	close    func()
	taken    func(store.Message) // must be told of each message, if the feed reads ahead
}

// follow starts a feed, which the caller must close.
func (c *Client) follow(ctx context.Context, sel store.Selection) *feed {
	return c.followAhead(ctx, sel, 0)
}

// followAhead starts a feed that reads up to so many bytes before they are taken. A broker delivers in
// bursts between its writes, and this keeps a service at work meanwhile. Asking the broker for more at
// a time would do that too, but hold up its other answers on a slow link.
func (c *Client) followAhead(ctx context.Context, sel store.Selection, bytes int64) *feed {
	const mostMessages = 256
	out, room := make(chan store.Message, min(bytes, mostMessages)), semaphore.NewWeighted(bytes)
	size := func(m store.Message) int64 { return min(int64(len(m.Data)), bytes) }
	f := &feed{messages: out, taken: func(m store.Message) { room.Release(size(m)) }}
	f.close = background(ctx, func(ctx context.Context) {
		defer close(out)
		reader := c.store.Follow(ctx, sel)
		defer reader.Close()
		for f.err == nil {
			var m store.Message
			if m, f.err = reader.Next(); f.err == nil {
				f.err = room.Acquire(ctx, size(m))
			}
			if f.err == nil {
				select {
				case out <- m:
				case <-ctx.Done():
					f.err = context.Cause(ctx)
				}
			}
		}
	})
	return f
}

// drive gives a term its input, the changes of settings and the time, until a call fails
// or stop is closed. It reads up to so many bytes of the input ahead.
func (c *Client) drive(ctx context.Context, stop <-chan struct{}, t term.Term, changes *feed, ahead int64) (err error) {
	input := c.followAhead(ctx, t.Input(), ahead)
	defer input.close()
	seals := new(feed) // it never delivers
	follower, follows := t.(term.SealFollower)
	if follows {
		if selection, wanted := follower.Seals(); wanted {
			seals = c.follow(ctx, selection)
			defer seals.close()
		}
	}
	tick, alarm := time.NewTicker(t.Period()), time.NewTimer(0)
	defer tick.Stop()
	alarm.Stop()
	for set := (time.Time{}); err == nil; {
		if at := t.WakeAt(); !at.IsZero() && !at.Equal(set) {
			alarm.Reset(time.Until(at))
			set = at
		}
		select {
		case m, ok := <-input.messages:
			if !ok {
				return input.err
			}
			input.taken(m)
			// Rows that were sent after a change must not overtake it.
			for pending := true; pending && err == nil; {
				var change store.Message
				select {
				case change, pending = <-changes.messages:
					if pending {
						err = t.SettingChanged(ctx, change)
					}
				default:
					pending = false
				}
			}
			if err == nil {
				err = t.Take(ctx, m)
			}
		case m, ok := <-changes.messages:
			if !ok {
				return changes.err
			}
			err = t.SettingChanged(ctx, m)
		case m, ok := <-seals.messages:
			if !ok {
				return seals.err
			}
			err = follower.TakeSeal(ctx, m)
		case <-tick.C:
			err = t.Tick(ctx)
		case <-alarm.C:
			set, err = time.Time{}, t.Wake(ctx)
		case <-stop:
			return t.Finish(ctx)
		}
	}
	return err
}
