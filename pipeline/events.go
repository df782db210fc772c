package pipeline

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"iter"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/pca"
)

// The subjects of events.
const (
	eventArrow   = "eigenspace"
	eventJSON    = "eigenspace.json"
	eventWaiting = "waiting"
)

// A NoModelError says why a pipeline has no model at present.
type NoModelError struct {
	Reason string
}

func (e *NoModelError) Error() string { return "no model yet: " + e.Reason }

// waitingEvent is published in a model's stead.
type waitingEvent struct {
	Format int    `json:"format"`
	Reason string `json:"reason"`
}

// Model returns the current model. If there is none, the error is a *NoModelError.
func (c *Client) Model(ctx context.Context) (*pca.Model, error) {
	head, err := c.currentEvent(ctx)
	if err != nil {
		return nil, err
	}
	return c.decodeEvent(ctx, head)
}

// currentEvent returns the head of the newest model or notice of waiting.
func (c *Client) currentEvent(ctx context.Context) (message, error) {
	// The notice is read first, so that a model between the two reads wins.
	waiting, err := c.last(ctx, events, c.subjects.event(eventWaiting))
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		return message{}, nil
	}
	if err != nil {
		return message{}, err
	}
	model, err := c.last(ctx, events, c.subjects.event(eventArrow))
	if waiting.seq > model.seq {
		return waiting, err
	}
	return model, err
}

func (c *Client) decodeEvent(ctx context.Context, head message) (*pca.Model, error) {
	if head.seq == 0 {
		return nil, &NoModelError{fmt.Sprintf("no aggregator has run for pipeline %q", c.opts.Pipeline)}
	}
	payload, _, err := c.join(ctx, c.subjects.eventPlace(eventArrow), head)
	if err != nil {
		return nil, err
	}
	if head.subject == c.subjects.event(eventArrow) {
		return codec.DecodeModel(payload)
	}
	var waiting waitingEvent
	if err := json.Unmarshal(payload, &waiting); err != nil {
		return nil, fmt.Errorf("%w: %w", codec.ErrDamaged, err)
	}
	return nil, &NoModelError{waiting.Reason}
}

// Models yields the current model at once, and then each new one, through any
// outage of the broker. While there is no model it yields a *NoModelError that
// says why, and carries on. Any other error is the last thing that it yields; that
// includes the end of ctx.
func (c *Client) Models(ctx context.Context) iter.Seq2[*pca.Model, error] {
	return func(yield func(*pca.Model, error) bool) {
		ctx := patiently(ctx)
		for head, err := range c.eventHeads(ctx) {
			var model *pca.Model
			if err == nil {
				model, err = c.decodeEvent(ctx, head)
			}
			if errors.Is(err, errReplaced) {
				continue // it left the history while the reader was slow
			}
			if !yield(model, err) || err != nil && !isNoModel(err) {
				return
			}
		}
	}
}

func isNoModel(err error) bool {
	var none *NoModelError
	return errors.As(err, &none)
}

// eventHeads yields the current event's head, which may be the zero message, and
// then each later one.
func (c *Client) eventHeads(ctx context.Context) iter.Seq2[message, error] {
	subjects := []string{c.subjects.event(eventArrow), c.subjects.event(eventWaiting)}
	return c.tail(ctx, selection{stream: events, subjects: subjects}, func() (uint64, *message, error) {
		head, err := c.currentEvent(ctx)
		return head.seq, &head, err
	})
}

// tail follows a stream for a subscriber. It waits for the stream to exist, and
// begins again if it is replaced. Each beginning asks start after which sequence
// to read, and for a message to yield first, if any.
func (c *Client) tail(ctx context.Context, sel selection, start func() (uint64, *message, error)) iter.Seq2[message, error] {
	return func(yield func(message, error) bool) {
		for {
			after, first, err := start()
			if first != nil && err == nil && !yield(*first, nil) {
				return
			}
			if err == nil {
				err = c.awaitStream(ctx, sel.stream)
			}
			if err == nil {
				sel.after = after
				f := c.follow(ctx, sel)
				for m := range f.messages {
					if !yield(m, nil) {
						f.close()
						return
					}
				}
				f.close()
				err = f.err
			}
			if !errors.Is(err, errStreamReplaced) && !errors.Is(err, jetstream.ErrStreamNotFound) {
				yield(message{}, err)
				return
			}
		}
	}
}

func (c *Client) awaitStream(ctx context.Context, s stream) error {
	for pause := (backoff{}); ; {
		if _, err := c.info(ctx, s, ""); !errors.Is(err, jetstream.ErrStreamNotFound) {
			return err
		}
		if err := pause.wait(ctx); err != nil {
			return err
		}
	}
}
