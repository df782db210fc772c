package pipeline

import (
	"context"
	"errors"
	"iter"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/stream/record"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
)

// A Rejection is a shard or report that could not be used.
type Rejection struct {
	Site    string `json:"site"`
	Reason  string `json:"reason"`
	Payload []byte `json:"payload"` // as it came
	// Time is when it was refused, by the broker's clock.
	Time time.Time `json:"time,omitzero"`
}

// Alerts yields each new alert, after those of [Client.StoredAlerts] if history is true. An error
// is the last thing that it yields; that includes the end of ctx.
func (c *Client) Alerts(ctx context.Context, history bool) iter.Seq2[codec.Alert, error] {
	ctx, subject := store.Patiently(ctx), c.store.Subjects.Alert("*")
	if !history {
		return decoded(c, c.news(ctx, store.Alerts, subject, false), record.ReadAlert)
	}
	return decoded(c, func(yield func(store.Message, error) bool) {
		stored, err := record.AlertHistory(ctx, c.store)
		if err != nil {
			yield(store.Message{}, err)
			return
		}
		var after uint64
		for _, m := range stored {
			after = m.Seq
			if !yield(m, nil) {
				return
			}
		}
		c.tail(ctx, store.Selection{Stream: store.Alerts, Subjects: []string{subject}}, func() (uint64, *store.Message, error) {
			defer func() { after = 0 }() // all that a later stream of this name holds is news
			return after, nil, nil
		})(yield)
	}, record.ReadAlert)
}

// StoredAlerts returns the alerts that the broker holds, oldest first. They begin with the first and
// the latest alarm of each incident that is still open, if those have left its history.
func (c *Client) StoredAlerts(ctx context.Context) (alerts []codec.Alert, _ error) {
	stored, err := record.AlertHistory(ctx, c.store)
	for _, m := range stored {
		if alert, ok := record.ReadAlert(c.store, m); ok {
			alerts = append(alerts, alert)
		}
	}
	return alerts, err
}

// A decoder returns what a message holds, or false if it is to be passed over.
type decoder[T any] func(*store.Store, store.Message) (T, bool)

func decoded[T any](c *Client, messages iter.Seq2[store.Message, error], decode decoder[T]) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		for m, err := range messages {
			if err != nil {
				yield(*new(T), err)
				return
			}
			if v, ok := decode(c.store, m); ok && !yield(v, nil) {
				return
			}
		}
	}
}

func stored[T any](ctx context.Context, c *Client, s store.Stream, subject string, decode decoder[T]) (all []T, _ error) {
	err := record.VisitStored(ctx, c.store, s, subject, func(m store.Message) error {
		if v, ok := decode(c.store, m); ok {
			all = append(all, v)
		}
		return nil
	})
	return all, err
}

// Rejections is like Alerts, for what the services refused.
func (c *Client) Rejections(ctx context.Context, history bool) iter.Seq2[Rejection, error] {
	return func(yield func(Rejection, error) bool) {
		ctx := store.Patiently(ctx)
		for m, err := range c.news(ctx, store.Rejected, c.store.Subjects.Rejection("*").Subject, history) {
			var rejection Rejection
			if err == nil {
				rejection, err = c.decodeRejection(ctx, m)
			}
			if !yield(rejection, err) || err != nil {
				return
			}
		}
	}
}

// Rejected returns the rejections that the broker holds, oldest first.
func (c *Client) Rejected(ctx context.Context) ([]Rejection, error) {
	var all []Rejection
	err := record.VisitStored(ctx, c.store, store.Rejected, c.store.Subjects.Rejection("*").Subject, func(m store.Message) error {
		rejection, err := c.decodeRejection(ctx, m)
		all = append(all, rejection)
		return err
	})
	return all, err
}

func (c *Client) news(ctx context.Context, s store.Stream, subject string, history bool) iter.Seq2[store.Message, error] {
	return c.tail(ctx, store.Selection{Stream: s, Subjects: []string{subject}}, func() (uint64, *store.Message, error) {
		if history {
			return 0, nil, nil
		}
		history = true // all that a later stream of this name holds is news
		info, err := c.store.Info(ctx, s, "")
		if err != nil {
			return 0, nil, err
		}
		return info.LastSeq, nil, nil
	})
}

func (c *Client) decodeRejection(ctx context.Context, m store.Message) (Rejection, error) {
	token := m.Token()
	payload, _, err := c.store.Join(ctx, c.store.Subjects.Rejection(token), m)
	if errors.Is(err, store.ErrReplaced) || errors.Is(err, codec.ErrDamaged) {
		err = nil // the payload has left the history, and the reason has not
	}
	return Rejection{names.Site(token), m.Header.Get(store.HeaderReason), payload, m.Time.UTC()}, err
}
