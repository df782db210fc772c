package pipeline

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

const (
	lookupTimeout = 3 * time.Second
	writeTimeout  = 10 * time.Second
	giveUpAfter   = 15 * time.Second // for a client that does not wait
)

// JetStream error codes that nats.go does not name.
const (
	codeUnavailable  jetstream.ErrorCode = 10008
	codeNoStorage    jetstream.ErrorCode = 10047
	codeBadConfig    jetstream.ErrorCode = 10052
	codeOverlap      jetstream.ErrorCode = 10065
	codeNotClustered jetstream.ErrorCode = 10074
	codeStoreFailed  jetstream.ErrorCode = 10077
)

func hasCode(err error, codes ...jetstream.ErrorCode) bool {
	var api *jetstream.APIError
	if errors.As(err, &api) {
		for _, code := range codes {
			if api.ErrorCode == code {
				return true
			}
		}
	}
	return false
}

// A finalError is an answer that trying again would not change.
type finalError struct{ error }

func (e finalError) Unwrap() error { return e.error }

func isFinal(err error) bool {
	return errors.As(err, &finalError{}) ||
		errors.Is(err, nats.ErrConnectionClosed) ||
		errors.Is(err, nats.ErrMaxPayload) ||
		errors.Is(err, jetstream.ErrMsgNotFound)
}

// A backoff spaces attempts, from 10 ms to half a second apart.
type backoff struct {
	pause time.Duration
	told  time.Time
}

func (b *backoff) wait(ctx context.Context) error {
	b.pause = min(max(2*b.pause, 10*time.Millisecond), 500*time.Millisecond)
	select {
	case <-time.After(b.pause):
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

// worthTelling is true at first and then every ten seconds.
func (b *backoff) worthTelling() bool {
	if time.Since(b.told) < 10*time.Second {
		return false
	}
	b.told = time.Now()
	return true
}

type patienceKey struct{}

// patiently marks work that outlasts any outage, whatever Options.Wait says.
func patiently(ctx context.Context) context.Context {
	return context.WithValue(ctx, patienceKey{}, true)
}

func (c *Client) patient(ctx context.Context) bool {
	return c.opts.Wait || ctx.Value(patienceKey{}) != nil
}

// attempt calls op once, with a context that ends after timeout or as soon as no
// answer can come.
func (c *Client) attempt(ctx context.Context, timeout time.Duration, op func(context.Context) error) error {
	alive := c.link.current()
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	defer context.AfterFunc(alive, cancel)()
	err := op(ctx)
	if errors.Is(err, nats.ErrReconnectBufExceeded) {
		return errLinkLost // there is no such buffer
	}
	if errors.Is(err, context.Canceled) && alive.Err() != nil {
		return context.Cause(alive)
	}
	return err
}

// retry calls op until it succeeds or fails for good. Since a call that timed out
// may have taken effect, op must be safe to repeat.
func (c *Client) retry(ctx context.Context, what string, timeout time.Duration, op func(context.Context) error) error {
	var pause backoff
	for began, refusals := time.Now(), 0; ; {
		err := c.attempt(ctx, timeout, op)
		if ctx.Err() != nil && err != nil {
			return context.Cause(ctx)
		}
		c.leaveIfStranded(err)
		if errors.Is(err, nats.ErrPermissionViolation) {
			refusals++ // a few may have been meant for other requests
		}
		switch {
		case err == nil:
			return nil
		case isFinal(err), !c.patient(ctx) && (time.Since(began) > giveUpAfter || refusals > 2):
			return fmt.Errorf("%s: %w", what, err)
		case time.Since(began) > time.Second && pause.worthTelling():
			c.sparse.Warn().Err(err).Msg(what + ": still trying")
		}
		if err := pause.wait(ctx); err != nil {
			return err
		}
	}
}

// leaveIfStranded moves to another server of a cluster when this one has long
// been unable to reach JetStream.
func (c *Client) leaveIfStranded(err error) {
	silent := errors.Is(err, context.DeadlineExceeded) || errors.Is(err, nats.ErrNoResponders) ||
		errors.Is(err, jetstream.ErrNoStreamResponse) || hasCode(err, codeUnavailable)
	if c.link.stranded(!silent) && len(c.conn.Servers()) > 1 {
		c.log.Warn().Msg("JetStream does not answer through this server; trying another")
		if err := c.conn.ForceReconnect(); err != nil {
			c.log.Warn().Err(err).Msg("cannot leave the server")
		}
	}
}
