package pipeline

import "context"

// A turn is a lock that is held while the broker is awaited, so that whoever waits for it
// must be able to give up.
type turn chan struct{}

func newTurn() turn { return make(turn, 1) }

// take fails only if it has to wait and ctx ends.
func (t turn) take(ctx context.Context) error {
	select {
	case t <- struct{}{}:
		return nil
	default:
	}
	select {
	case t <- struct{}{}:
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

func (t turn) release() { <-t }
