package pipeline

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/stream/record"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
)

// ErrUnknownSite means that a site has never reported, or has been forgotten.
var ErrUnknownSite = errors.New("no such site")

// Report returns a site's latest report.
func (c *Client) Report(ctx context.Context, site string) (codec.Report, error) {
	token, err := c.siteToken(ctx, site)
	if err != nil {
		return codec.Report{}, err
	}
	m, err := c.store.Read(ctx, c.store.Subjects.Report(token))
	if err != nil {
		return codec.Report{}, err
	}
	if len(m.Data) == 0 {
		return codec.Report{}, fmt.Errorf("%w: %s has no report yet", ErrUnknownSite, names.Quote(site))
	}
	return codec.DecodeReport(m.Data)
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
	err = c.store.Overwrite(ctx, c.store.Subjects.Report(token), payload)
	if errors.Is(err, store.ErrNoStream) {
		if err = c.Ensure(ctx); err == nil {
			err = c.store.Overwrite(ctx, c.store.Subjects.Report(token), payload)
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
	return record.Forget(ctx, c.store, token)
}

// ErrNoSiteMonitor means that the pipeline's settings leave nothing to accept.
var ErrNoSiteMonitor = errors.New("the pipeline does not use the site monitor")

// Accept asks that whatever a site is doing now be taken as its normal behaviour. If
// the site is in alarm, its estimator ends that with [codec.ReasonAccepted] once it
// has read the rows sent so far.
func (c *Client) Accept(ctx context.Context, site string) error {
	token, err := c.siteToken(ctx, site)
	if err != nil {
		return err
	}
	settings, _, err := record.LoadSettings(ctx, c.store)
	if err != nil {
		return err
	}
	if !settings.MonitorsSites() {
		return ErrNoSiteMonitor
	}
	return record.RequestAccept(ctx, c.store, token)
}

// LastAlert returns a site's newest alert, and false if the broker holds none.
func (c *Client) LastAlert(ctx context.Context, site string) (codec.Alert, bool, error) {
	token, err := c.siteToken(ctx, site)
	if err != nil {
		return codec.Alert{}, false, err
	}
	m, err := c.store.Last(ctx, store.Alerts, c.store.Subjects.Alert(token))
	if err != nil || m.Seq == 0 {
		return codec.Alert{}, false, err
	}
	alert, err := codec.DecodeAlert(m.Data)
	return alert, err == nil, err
}

// siteToken finds the token under which a site is stored. A sensor may have put a
// character in its subject that this package would have escaped.
func (c *Client) siteToken(ctx context.Context, site string) (string, error) {
	token, err := names.Token(site)
	if err != nil {
		return "", err
	}
	candidates := []string{token}
	if site != token && store.UsableToken(site) && !strings.ContainsAny(site, ". \t\r\n") && names.Site(site) == site {
		candidates = append(candidates, site)
	}
	for _, token := range candidates {
		for _, p := range []store.Place{c.store.Subjects.Report(token), c.store.Subjects.Checkpoint(token)} {
			head, err := c.store.Head(ctx, p)
			if err != nil && !errors.Is(err, store.ErrNoStream) {
				return "", err
			}
			if head.Seq != 0 && !record.IsTombstone(head) {
				return token, nil
			}
		}
	}
	return "", fmt.Errorf("%w: %s", ErrUnknownSite, names.Quote(site))
}
