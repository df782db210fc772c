package pipeline

import (
	"context"
	"errors"
	"iter"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
)

// A Rejection is a shard or report that could not be used.
type Rejection struct {
	Site    string `json:"site"`
	Reason  string `json:"reason"`
	Payload []byte `json:"payload"` // as it came
}

// Alerts yields each new alert, after those that the broker still holds if history
// is true. An error is the last thing that it yields; that includes the end of ctx.
func (c *Client) Alerts(ctx context.Context, history bool) iter.Seq2[codec.Alert, error] {
	return func(yield func(codec.Alert, error) bool) {
		for m, err := range c.news(store.Patiently(ctx), store.Alerts, c.store.Subjects.Alert("*"), history) {
			if err != nil {
				yield(codec.Alert{}, err)
				return
			}
			alert, err := codec.DecodeAlert(m.Data)
			if err != nil {
				c.store.Sparse.Warn().Err(err).Str("subject", names.Printable(m.Subject)).Msg("passing over an alert that cannot be read")
				continue
			}
			alert.Site = names.Site(m.Token()) // permissions vouch for the subject alone
			if !yield(alert, nil) {
				return
			}
		}
	}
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
	subject := c.store.Subjects.Rejection("*").Subject
	newest, err := c.store.Last(ctx, store.Rejected, subject)
	if errors.Is(err, store.ErrNoStream) {
		return nil, nil
	}
	if err != nil || newest.Seq == 0 {
		return nil, err
	}
	reader := c.store.Follow(ctx, store.Selection{Stream: store.Rejected, Subjects: []string{subject}})
	defer reader.Close()
	var all []Rejection
	err = reader.Through(newest.Seq, func(m store.Message) error {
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
	return Rejection{names.Site(token), m.Header.Get(store.HeaderReason), payload}, err
}
