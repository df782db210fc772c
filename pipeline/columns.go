package pipeline

import (
	"context"
	"errors"

	"github.com/eigenfleet/eigenfleet/internal/stream/record"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
)

// Columns returns the pipeline's columns, or nil if they are not yet fixed.
func (c *Client) Columns(ctx context.Context) ([]string, error) {
	columns, _, err := record.LoadColumns(ctx, c.store)
	if errors.Is(err, store.ErrNoStream) {
		return nil, nil
	}
	return columns, err
}

// RenameColumn gives a column another name, and keeps all that is known of it. Sites may
// go on sending it under the old one.
func (c *Client) RenameColumn(ctx context.Context, from, to string) error {
	return record.Rename(ctx, c.store, from, to)
}
