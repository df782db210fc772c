package pipeline

import (
	"context"

	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/stream/record"
)

// Counted returns how many leading rows of a source are known to be counted for a
// site, so that they need not be sent again. It only saves work: when the broker
// cannot or may not tell, the answer is 0, and the estimator drops what it has.
func (p *Producer) Counted(ctx context.Context, site, source string) (int64, error) {
	token, err := names.Token(site)
	if err != nil {
		return 0, err
	}
	header, err := p.client.conn.CheckpointHeader(ctx, token)
	if err != nil {
		return 0, ctx.Err()
	}
	return record.Counted(header, source)
}

// Columns returns the pipeline's columns, or nil if they are not yet fixed or the
// broker cannot or may not tell.
func (p *Producer) Columns(ctx context.Context) []string {
	var columns []string
	_ = p.client.conn.Glance(ctx, func(ctx context.Context) (err error) {
		columns, _, err = record.LoadColumns(ctx, p.client.store)
		return err
	})
	return columns
}
