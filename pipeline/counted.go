package pipeline

import (
	"context"
	"errors"
	"slices"

	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/stream/record"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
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

// A SentFile sums up one site's rows in a file, so that a longer copy of it can be recognised.
type SentFile = record.SentFile

// SentFiles returns the latest files that were sent for a site, oldest first. It does not wait for a
// broker that is away.
func (p *Producer) SentFiles(ctx context.Context, site string) (files []SentFile, err error) {
	err = p.glanceAt(ctx, site, func(ctx context.Context, token string) (err error) {
		files, _, err = record.LoadSent(ctx, p.client.store, token)
		return err
	})
	return files, err
}

// AddSentFile adds to what SentFiles returns, and returns what that was before.
func (p *Producer) AddSentFile(ctx context.Context, site string, file SentFile) (files []SentFile, err error) {
	err = p.glanceAt(ctx, site, func(ctx context.Context, token string) (err error) {
		files, err = record.AddSent(ctx, p.client.store, token, file)
		return err
	})
	return files, err
}

// glanceAt takes a pipeline without streams for one that has nothing stored.
func (p *Producer) glanceAt(ctx context.Context, site string, op func(ctx context.Context, token string) error) error {
	token, err := names.Token(site)
	if err == nil {
		err = p.client.conn.Glance(ctx, func(ctx context.Context) error { return op(ctx, token) })
	}
	if errors.Is(err, store.ErrNoStream) {
		return nil
	}
	return err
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
