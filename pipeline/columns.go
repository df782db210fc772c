package pipeline

import (
	"context"
	"errors"

	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/stream/record"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
)

// Columns returns the pipeline's columns, or nil if they are not yet fixed.
func (c *Client) Columns(ctx context.Context) ([]string, error) {
	l, err := record.LoadLayout(ctx, c.store)
	if errors.Is(err, store.ErrNoStream) {
		return nil, nil
	}
	return l.Columns(), err
}

// AddColumns makes fields columns of the pipeline, and keeps all that is known of the others.
// A site's rows count without such a column until the site has sent a value of it. A column
// that was dropped before starts anew.
func (c *Client) AddColumns(ctx context.Context, columns ...string) error {
	return c.changeColumns(ctx, func(l names.Layout) (names.Layout, error) { return l.Add(columns) })
}

// DropColumns takes columns out of the pipeline, and keeps all that is known of the others.
// Sites may go on sending them.
func (c *Client) DropColumns(ctx context.Context, columns ...string) error {
	return c.changeColumns(ctx, func(l names.Layout) (names.Layout, error) {
		if l.First == nil {
			return l, errNoColumns
		}
		return l.Drop(columns)
	})
}

// RenameColumn gives a column another name, and keeps all that is known of it. Sites may
// go on sending it under the old one.
func (c *Client) RenameColumn(ctx context.Context, from, to string) error {
	return c.changeColumns(ctx, func(l names.Layout) (names.Layout, error) {
		if l.First == nil {
			return l, errNoColumns
		}
		return l.Rename(from, to)
	})
}

var errNoColumns = errors.New("the pipeline has no columns yet")

func (c *Client) changeColumns(ctx context.Context, change func(names.Layout) (names.Layout, error)) error {
	err := record.ChangeColumns(ctx, c.store, change)
	if errors.Is(err, store.ErrNoStream) {
		return errors.New("no service has run for the pipeline yet: start one, or check --pipeline")
	}
	return err
}
