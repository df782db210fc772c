package pipeline

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
)

// acceptPrefix and a site's token name the setting that asks to accept its change.
// As a setting, the request reaches an estimator that is down or behind a leaf node.
const acceptPrefix = "accept-"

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
	settings, _, err := c.loadSettings(ctx)
	if err != nil {
		return err
	}
	if !settings.monitorsSites() {
		return ErrNoSiteMonitor
	}
	return c.overwrite(ctx, c.subjects.setting(acceptPrefix+token), nil)
}

// LastAlert returns a site's newest alert, and false if the broker holds none.
func (c *Client) LastAlert(ctx context.Context, site string) (codec.Alert, bool, error) {
	token, err := c.siteToken(ctx, site)
	if err != nil {
		return codec.Alert{}, false, err
	}
	m, err := c.last(ctx, alerts, c.subjects.of("alert", token))
	if err != nil || m.seq == 0 {
		return codec.Alert{}, false, err
	}
	alert, err := codec.DecodeAlert(m.data)
	return alert, err == nil, err
}

// surveyAccepts notes the stored requests. Each site's checkpoint says whether its
// own has been dealt with.
func (x *estimation) surveyAccepts(ctx context.Context) error {
	info, err := x.client.info(ctx, settingsStream, x.client.subjects.of("settings", "*"))
	if err != nil {
		return err
	}
	for subject := range info.State.Subjects {
		if token, ok := acceptedSite(subject); ok && x.share.holds(token) {
			m, err := x.client.last(ctx, settingsStream, subject)
			if err != nil {
				return err
			}
			x.accepts[token] = m.time
		}
	}
	return nil
}

func acceptedSite(subject string) (token string, ok bool) {
	token, ok = strings.CutPrefix(lastToken(subject), acceptPrefix)
	return token, ok && usableToken(token)
}

// attendAccepts carries out the requests of sites that have no shard waiting. For the
// others, that is done before the first shard that came after the request.
func (x *estimation) attendAccepts(ctx context.Context) error {
	for token, at := range x.accepts {
		s, err := x.idleSite(ctx, token)
		if err != nil {
			return err
		}
		if s != nil {
			x.accept(s, at)
		}
	}
	return nil
}

// accept carries out a site's request if it was stored by the given time.
func (x *estimation) accept(s *site, by time.Time) {
	at, asked := x.accepts[s.token]
	if !asked || at.After(by) {
		return
	}
	delete(x.accepts, s.token)
	if t := s.tally; t != nil && t.monitor != nil && at.After(t.accepted) {
		t.accepted = at
		x.change(s, t.monitor.Accept())
	}
}
