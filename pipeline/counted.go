package pipeline

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"strconv"
	"strings"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

// advertisedSources is how many of a site's latest sources Counted can see.
const advertisedSources = 32

// Counted returns how many leading rows of a source are known to be counted for a
// site, so that they need not be sent again. It only saves work: when the broker
// cannot or may not tell, the answer is 0, and the estimator drops what it has.
func (p *Producer) Counted(ctx context.Context, site, source string) (int64, error) {
	token, err := names.Token(site)
	if err != nil {
		return 0, err
	}
	c := p.client
	subject := jetstream.DefaultAPIPrefix + "DIRECT.GET." + c.streamName(checkpoints) + "." + c.subjects.checkpoint(token).subject
	var reply *nats.Msg
	err = c.attempt(ctx, lookupTimeout, func(ctx context.Context) error {
		reply, err = c.conn.RequestWithContext(ctx, subject, nil)
		return err
	})
	if err != nil {
		return 0, ctx.Err()
	}
	for _, value := range reply.Header.Values(headerCounted) {
		if rows, ok := strings.CutPrefix(value, sourceLabel(source)); ok {
			return strconv.ParseInt(rows, 10, 64)
		}
	}
	return 0, nil
}

// Columns returns the pipeline's columns, or nil if they are not yet fixed or the
// broker cannot or may not tell.
func (p *Producer) Columns(ctx context.Context) []string {
	var columns []string
	_ = p.client.attempt(ctx, lookupTimeout, func(ctx context.Context) (err error) {
		columns, _, err = p.client.loadColumns(ctx)
		return err
	})
	return columns
}

// countedHeader lists what Counted reads.
func countedHeader(sources []codec.Source) []string {
	var values []string
	for _, source := range sources[max(0, len(sources)-advertisedSources):] {
		if len(source.Spans) > 0 && source.Spans[0].From == 0 {
			values = append(values, sourceLabel(source.ID)+strconv.FormatInt(source.Spans[0].To, 10))
		}
	}
	return values
}

// sourceLabel stands for a source in a header, whatever text its name holds.
func sourceLabel(source string) string {
	sum := sha256.Sum256([]byte(source))
	return hex.EncodeToString(sum[:16]) + "="
}
