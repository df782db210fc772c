package store

import (
	"cmp"
	"context"
	"errors"
	"fmt"
)

// ErrStreamReplaced means that a stream was deleted and made again, or put back
// from an older copy, so that the sequences read from it mean nothing.
var ErrStreamReplaced = errors.New("the stream has been replaced")

var errOutOfOrder = errors.New("messages are lost or repeated on their way; check the network, and the broker's log for slow consumers")

// A Reader delivers a stream's messages in order, each once and with none left out,
// through restarts of the broker. It acknowledges nothing, and the broker keeps no
// durable record of it: at any doubt it opens a new cursor after the last message that
// it delivered.
type Reader struct {
	store *Store
	ctx   context.Context
	sel   Selection // After is the last message delivered

	cursor    Cursor
	delivered uint64 // by that cursor
	tries     *attempts
}

// Follow returns a reader that lasts no longer than ctx. The caller must close it.
func (st *Store) Follow(ctx context.Context, sel Selection) *Reader {
	return &Reader{store: st, ctx: ctx, sel: sel, tries: st.attempts(ctx, "reading "+string(sel.Stream))}
}

// Close ends the reading.
func (r *Reader) Close() {
	r.tries.over(false)
	r.closeCursor()
}

func (r *Reader) closeCursor() {
	if r.cursor != nil {
		r.cursor.Close()
		r.cursor = nil
	}
}

// Next waits for the next message.
func (r *Reader) Next() (Message, error) {
	for {
		if m, err := r.Poll(); !errors.Is(err, ErrIdle) {
			return m, err
		}
	}
}

// Through hands each message to visit until the one at seq has passed.
func (r *Reader) Through(seq uint64, visit func(Message) error) error {
	for {
		m, err := r.Next()
		if err == nil {
			err = visit(m)
		}
		if err != nil || m.Seq >= seq {
			return err
		}
	}
}

// Poll is like Next, but fails with ErrIdle when the cursor does.
func (r *Reader) Poll() (Message, error) {
	for {
		if r.cursor == nil {
			if err := r.open(); err != nil {
				return Message{}, err
			}
		}
		m, delivery, err := r.cursor.Next()
		if errors.Is(err, ErrIdle) {
			r.tries.over(true)
			return Message{}, err
		}
		if r.delivered++; err == nil && delivery == r.delivered && m.Seq > r.sel.After {
			r.sel.After = m.Seq
			r.tries.over(true)
			return m, nil
		}
		r.closeCursor()
		if err := r.tries.failed(cmp.Or(err, errOutOfOrder)); err != nil {
			return Message{}, err
		}
	}
}

func (r *Reader) open() error {
	info, err := r.store.Info(r.ctx, r.sel.Stream, "")
	if err != nil {
		return err
	}
	if r.sel.Identity != "" && r.sel.Identity != info.Identity || info.LastSeq < r.sel.After {
		return fmt.Errorf("%s: %w", r.sel.Stream, ErrStreamReplaced)
	}
	r.sel.Identity, r.delivered = info.Identity, 0
	return r.store.Retry(r.ctx, r.tries.what, func() (err error) {
		r.cursor, err = r.store.backend.Open(r.ctx, r.sel)
		return err
	})
}
