package pipeline

import (
	"context"
	"errors"
	"slices"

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
	return p.layout(ctx).Columns()
}

func (p *Producer) layout(ctx context.Context) (l names.Layout) {
	_ = p.client.conn.Glance(ctx, func(ctx context.Context) (err error) {
		l, err = record.LoadLayout(ctx, p.client.store)
		return err
	})
	return l
}

// Lacking returns the pipeline's columns that rows with these fields would lack, and for which
// they would all be skipped, and the fields that it would ignore. While it is not known what
// the columns are, first stands in for them.
func (p *Producer) Lacking(ctx context.Context, fields, first []string) (lacking, ignored []string) {
	l, missing := p.layout(ctx), p.opts.Missing
	if l.First == nil {
		l.First = first
	}
	index, err := l.Match(l.Columns(), fields, l.Edition)
	mismatch, differ := errors.AsType[*names.MismatchError](err)
	if !differ {
		return nil, nil
	}
	if missing == "" {
		_ = p.client.conn.Glance(ctx, func(ctx context.Context) error {
			settings, _, err := record.LoadSettings(ctx, p.client.store)
			missing = settings.Missing
			return err
		})
	}
	if slices.Max(index) >= 0 && (missing == MissingUse || missing == MissingHold && len(mismatch.Extra) == 0) {
		return nil, mismatch.Extra
	}
	return mismatch.Missing, mismatch.Extra
}
