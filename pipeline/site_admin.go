package pipeline

import (
	"context"
	"errors"
	"fmt"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/stream/record"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
)

// ErrUnknownSite means that a site has never reported, or has been forgotten.
var ErrUnknownSite = errors.New("no such site")

// Report returns a site's latest report.
func (c *Client) Report(ctx context.Context, site string) (codec.Report, error) {
	m, err := c.reportHead(ctx, site)
	if err == nil {
		m, err = c.store.Read(ctx, c.store.Subjects.Report(m.Token()))
	}
	if err != nil {
		return codec.Report{}, err
	}
	if record.IsTombstone(m) {
		return codec.Report{}, fmt.Errorf("%w: %s", ErrUnknownSite, names.Quote(site))
	}
	return codec.DecodeReport(m.Data)
}

// reportHead finds a site's report. It lists all sites only for a name that is spelled unusually.
func (c *Client) reportHead(ctx context.Context, site string) (store.Message, error) {
	usual, err := names.Token(site)
	if err != nil {
		return store.Message{}, err
	}
	m, err := c.store.Head(ctx, c.store.Subjects.Report(usual))
	if len(m.Data) == 0 && (err == nil || errors.Is(err, store.ErrNoStream)) {
		var tokens []string
		if tokens, err = c.siteTokens(ctx, site); err == nil {
			m, err = c.store.Head(ctx, c.store.Subjects.Report(tokens[0]))
		}
	}
	if err == nil && len(m.Data) == 0 {
		err = fmt.Errorf("%w: %s has no report yet", ErrUnknownSite, names.Quote(site))
	}
	return m, err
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
// Rows that it sends afterwards begin it anew, even if they were sent before. If it is in
// alarm, an alert with [codec.ReasonForgotten] ends that.
func (c *Client) Forget(ctx context.Context, site string) error {
	tokens, err := c.siteTokens(ctx, site)
	for i := 0; i < len(tokens) && err == nil; i++ {
		err = record.Forget(ctx, c.store, tokens[i])
	}
	return err
}

// ErrNoSiteMonitor means that the pipeline's settings leave nothing to accept or to reset.
var ErrNoSiteMonitor = errors.New("the pipeline does not use the site monitor")

// Accept asks that whatever a site is doing now be taken as its normal behaviour. If
// the site is in alarm, its estimator ends that with [codec.ReasonAccepted] once it
// has read the rows sent so far. It fails with [ErrJudgedReal] if that incident is known to be a fault.
func (c *Client) Accept(ctx context.Context, site string) error {
	if err := c.checkNotReal(ctx, site); err != nil {
		return err
	}
	return c.request(ctx, record.Accept, site)
}

func (c *Client) request(ctx context.Context, request record.Request, site string) error {
	tokens, err := c.siteTokens(ctx, site)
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
	for i := 0; i < len(tokens) && err == nil; i++ {
		err = request.Ask(ctx, c.store, tokens[i])
	}
	return err
}

// LastAlert returns a site's newest alert, and false if the broker holds none and it has no open alarm.
func (c *Client) LastAlert(ctx context.Context, site string) (codec.Alert, bool, error) {
	tokens, err := c.siteTokens(ctx, site)
	if err != nil {
		return codec.Alert{}, false, err
	}
	var newest codec.Alert
	var highest uint64
	for _, token := range tokens {
		alert, seq, err := record.LastAlert(ctx, c.store, token)
		if err != nil {
			return codec.Alert{}, false, err
		}
		if seq >= highest && alert.State != "" {
			newest, highest = alert, seq
		}
	}
	return newest, newest.State != "", nil
}

// siteTokens finds the tokens under which a site is stored.
func (c *Client) siteTokens(ctx context.Context, site string) ([]string, error) {
	tokens, err := record.Tokens(ctx, c.store, site)
	if err == nil && len(tokens) == 0 {
		err = fmt.Errorf("%w: %s", ErrUnknownSite, names.Quote(site))
	}
	return tokens, err
}
