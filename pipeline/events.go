package pipeline

import (
	"context"
	"errors"
	"iter"

	"github.com/eigenfleet/eigenfleet/internal/stream/record"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
	"github.com/eigenfleet/eigenfleet/pca"
)

// A NoModelError says why a pipeline has no model at present.
type NoModelError struct {
	Reason string
}

func (e *NoModelError) Error() string { return "no model yet: " + e.Reason }

// Model returns the current model. If there is none, the error is a *NoModelError.
func (c *Client) Model(ctx context.Context) (*pca.Model, error) {
	head, err := record.CurrentEvent(ctx, c.store)
	if err != nil {
		return nil, err
	}
	return c.decodeEvent(ctx, head)
}

func (c *Client) decodeEvent(ctx context.Context, head store.Message) (*pca.Model, error) {
	model, reason, err := record.ReadEvent(ctx, c.store, head)
	if model == nil && err == nil {
		return nil, &NoModelError{reason}
	}
	return model, err
}

// Models yields the current model at once, and then each new one, through any
// outage of the broker. While there is no model it yields a *NoModelError that
// says why, and carries on. Any other error is the last thing that it yields; that
// includes the end of ctx.
func (c *Client) Models(ctx context.Context) iter.Seq2[*pca.Model, error] {
	return func(yield func(*pca.Model, error) bool) {
		ctx := store.Patiently(ctx)
		for head, err := range c.eventHeads(ctx) {
			var model *pca.Model
			if err == nil {
				model, err = c.decodeEvent(ctx, head)
			}
			if errors.Is(err, store.ErrReplaced) {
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
func (c *Client) eventHeads(ctx context.Context) iter.Seq2[store.Message, error] {
	event := c.store.Subjects.Event
	sel := store.Selection{Stream: store.Events, Subjects: []string{event(record.EventArrow).Subject, event(record.EventWaiting).Subject}}
	return c.tail(ctx, sel, func() (uint64, *store.Message, error) {
		head, err := record.CurrentEvent(ctx, c.store)
		return head.Seq, &head, err
	})
}

// tail follows a stream for a subscriber. It waits for the stream to exist, and
// begins again if it is replaced. Each beginning asks start after which sequence
// to read, and for a message to yield first, if any.
func (c *Client) tail(ctx context.Context, sel store.Selection, start func() (uint64, *store.Message, error)) iter.Seq2[store.Message, error] {
	return func(yield func(store.Message, error) bool) {
		for {
			after, first, err := start()
			if first != nil && err == nil && !yield(*first, nil) {
				return
			}
			if err == nil {
				err = c.store.AwaitStream(ctx, sel.Stream)
			}
			if sel.After = after; err == nil {
				if err = c.yieldAll(ctx, sel, yield); err == nil {
					return
				}
			}
			if !errors.Is(err, store.ErrStreamReplaced) && !errors.Is(err, store.ErrNoStream) {
				yield(store.Message{}, err)
				return
			}
		}
	}
}

// yieldAll returns nil once yield wants no more.
func (c *Client) yieldAll(ctx context.Context, sel store.Selection, yield func(store.Message, error) bool) error {
	reader := c.store.Follow(ctx, sel)
	defer reader.Close()
	for {
		if m, err := reader.Next(); err != nil || !yield(m, nil) {
			return err
		}
	}
}
