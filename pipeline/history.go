package pipeline

import (
	"context"
	"errors"
	"iter"
	"strings"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/names"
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
		for m, err := range c.news(patiently(ctx), alerts, c.subjects.of("alert", "*"), history) {
			if err != nil {
				yield(codec.Alert{}, err)
				return
			}
			alert, err := codec.DecodeAlert(m.data)
			if err != nil {
				c.sparse.Warn().Err(err).Str("subject", names.Printable(m.subject)).Msg("passing over an alert that cannot be read")
				continue
			}
			alert.Site = names.Site(lastToken(m.subject)) // permissions vouch for the subject alone
			if !yield(alert, nil) {
				return
			}
		}
	}
}

// Rejections is like Alerts, for what the services refused.
func (c *Client) Rejections(ctx context.Context, history bool) iter.Seq2[Rejection, error] {
	return func(yield func(Rejection, error) bool) {
		ctx := patiently(ctx)
		for m, err := range c.news(ctx, rejected, c.subjects.of("rejected", "*"), history) {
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
	subject := c.subjects.of("rejected", "*")
	newest, err := c.last(ctx, rejected, subject)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		return nil, nil
	}
	if err != nil || newest.seq == 0 {
		return nil, err
	}
	f := c.follow(ctx, selection{stream: rejected, subjects: []string{subject}})
	defer f.close()
	var all []Rejection
	err = f.through(newest.seq, func(m message) error {
		rejection, err := c.decodeRejection(ctx, m)
		all = append(all, rejection)
		return err
	})
	return all, err
}

func (c *Client) news(ctx context.Context, s stream, subject string, history bool) iter.Seq2[message, error] {
	return c.tail(ctx, selection{stream: s, subjects: []string{subject}}, func() (uint64, *message, error) {
		if history {
			return 0, nil, nil
		}
		history = true // all that a later stream of this name holds is news
		info, err := c.info(ctx, s, "")
		if err != nil {
			return 0, nil, err
		}
		return info.State.LastSeq, nil, nil
	})
}

func (c *Client) decodeRejection(ctx context.Context, m message) (Rejection, error) {
	token := lastToken(m.subject)
	payload, _, err := c.join(ctx, c.subjects.rejection(token), m)
	if errors.Is(err, errReplaced) || errors.Is(err, codec.ErrDamaged) {
		err = nil // the payload has left the history, and the reason has not
	}
	return Rejection{names.Site(token), m.header.Get(headerReason), payload}, err
}

// reject stores a message that cannot be used, with the reason. The broker drops
// a second rejection with the same id that comes within two minutes.
func (c *Client) reject(ctx context.Context, token, id string, payload []byte, reason error) error {
	if !usableToken(token) {
		token = "_"
	}
	text := names.Printable(reason.Error())
	if longest := 2000; len(text) > longest {
		text = strings.ToValidUTF8(text[:longest], "") + "…"
	}
	c.sparse.Warn().Str("site", names.Printable(names.Site(token))).Str("reason", text).Msg("rejected a message")
	header := nats.Header{headerReason: {text}, jetstream.MsgIDHeader: {id}}
	_, err := c.write(ctx, c.subjects.rejection(token), header, payload, fence{})
	return err
}
