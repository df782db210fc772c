package pipeline

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

// ErrUnknownSite means that a site has never reported, or has been forgotten.
var ErrUnknownSite = errors.New("no such site")

// Report returns a site's latest report.
func (c *Client) Report(ctx context.Context, site string) (codec.Report, error) {
	token, err := c.siteToken(ctx, site)
	if err != nil {
		return codec.Report{}, err
	}
	m, err := c.read(ctx, c.subjects.report(token))
	if err != nil {
		return codec.Report{}, err
	}
	if len(m.data) == 0 {
		return codec.Report{}, fmt.Errorf("%w: %s has no report yet", ErrUnknownSite, names.Quote(site))
	}
	return codec.DecodeReport(m.data)
}

// PublishReport stores the report of a site that computes its own eigenpairs. It
// replaces the site's last one.
func (c *Client) PublishReport(ctx context.Context, report codec.Report) error {
	token, err := names.Token(report.Site)
	if err != nil {
		return err
	}
	payload, err := codec.EncodeReport(report)
	if err != nil {
		return err
	}
	err = c.overwrite(ctx, c.subjects.report(token), payload)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		if err = c.Ensure(ctx); err == nil {
			err = c.overwrite(ctx, c.subjects.report(token), payload)
		}
	}
	return err
}

// Forget removes a site from the model, with all the rows that it has sent so far.
// Rows that it sends afterwards begin it anew, even if they were sent before.
func (c *Client) Forget(ctx context.Context, site string) error {
	token, err := c.siteToken(ctx, site)
	if err != nil {
		return err
	}
	for {
		if err := c.bury(ctx, token); !errors.Is(err, errConflict) {
			return err
		}
	}
}

// bury writes marks over a site's checkpoint and report. Deleting them would not
// do: it is the new sequence that makes the site's estimator lose its next write.
func (c *Client) bury(ctx context.Context, token string) error {
	checkpointPlace, reportPlace := c.subjects.checkpoint(token), c.subjects.report(token)
	report, err := c.last(ctx, reports, reportPlace.subject)
	if err != nil {
		return err
	}
	checkpoint, err := c.last(ctx, checkpoints, checkpointPlace.subject)
	if err != nil {
		return err
	}
	info, err := c.info(ctx, shards, "")
	if err != nil {
		return err
	}
	header := nats.Header{headerForgotten: {"true"}, headerShards: {identity(info)}, headerSequence: number(info.State.LastSeq)}
	if _, err := c.replace(ctx, checkpointPlace, header, nil, versionOf(checkpoint)); err != nil {
		return err
	}
	if _, err := c.replace(ctx, reportPlace, nats.Header{headerForgotten: {"true"}}, nil, versionOf(report)); err != nil {
		return err
	}
	return c.purge(ctx, shards, c.subjects.slot(slotOf(token), token), info.State.LastSeq)
}

// siteToken finds the token under which a site is stored. A sensor may have put a
// character in its subject that this package would have escaped.
func (c *Client) siteToken(ctx context.Context, site string) (string, error) {
	token, err := names.Token(site)
	if err != nil {
		return "", err
	}
	candidates := []string{token}
	if site != token && usableToken(site) && !strings.ContainsAny(site, ". \t\r\n") && names.Site(site) == site {
		candidates = append(candidates, site)
	}
	for _, token := range candidates {
		for _, p := range []place{c.subjects.report(token), c.subjects.checkpoint(token)} {
			head, err := c.last(ctx, p.stream, p.subject)
			if err != nil && !errors.Is(err, jetstream.ErrStreamNotFound) {
				return "", err
			}
			if head.seq != 0 && head.header.Get(headerForgotten) == "" {
				return token, nil
			}
		}
	}
	return "", fmt.Errorf("%w: %s", ErrUnknownSite, names.Quote(site))
}
