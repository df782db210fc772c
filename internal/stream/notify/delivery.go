package notify

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"time"
)

const (
	firstPause, longestPause = time.Second, time.Minute
	// refusals is how often a receiver must refuse a notice before it is dropped, or fail on it before
	// another is tried. After twice as many, that may be a later one of the same incident.
	refusals = 3
	// asideFor is how long a notice that the receiver fails on, while it takes others, is tried again.
	asideFor = time.Hour
)

// A Delivery is one request to a receiver.
type Delivery struct {
	courier *courier
	notices []Notice
	// at is the place of the first in the outbox, or -1 for the one that has been aside for longest.
	at  int
	err error
}

// Send makes the request, and returns what to give to [Term.Done]. It may run beside any call
// to the term.
func (d Delivery) Send(ctx context.Context) Delivery {
	c := d.courier
	d.err = c.receiver.send(ctx, c.Transport, d.notices, c.Clock.Now())
	return d
}

// An asideNotice is one that the receiver has failed on while it took another.
type asideNotice struct {
	Notice   Notice    `json:"notice"`
	Since    time.Time `json:"since"`
	Failures int       `json:"failures"` // since then
}

func (a asideNotice) precedes(notices []Notice) bool {
	return slices.ContainsFunc(notices, func(n Notice) bool { return n.Incident == a.Notice.Incident })
}

// attempts is how a courier's latest requests have gone.
type attempts struct {
	sending           bool
	sendAt, asideAt   time.Time
	failures, refused int // in a row
	// singly says that the outbox may hold a notice which the receiver fails on, so that each goes alone.
	singly bool
	// trial, unless it is 0, is the place in the outbox of the notice to try in place of the first.
	trial int
}

// next returns the request that is due, if there is one.
func (c *courier) next(now time.Time) (d Delivery, due bool) {
	c.singly = c.singly && len(c.Outbox) > 0
	switch {
	case c.sending || now.Before(c.sendAt):
		return d, false
	case len(c.Aside) > 0 && !now.Before(c.asideAt) && c.trial == 0:
		d = Delivery{at: -1, notices: []Notice{c.Aside[0].Notice}}
	case len(c.Outbox) == 0:
		return d, false
	case c.singly:
		d = Delivery{at: c.trial, notices: []Notice{c.Outbox[c.trial]}}
	default:
		d.notices = slices.Clone(c.Outbox[:min(len(c.Outbox), c.receiver.batch)])
	}
	// One that is aside gets some more tries before a later notice of its incident makes it useless.
	if i := slices.IndexFunc(c.Aside, func(a asideNotice) bool { return a.Failures < 2*refusals && a.precedes(d.notices) }); i >= 0 && d.at >= 0 {
		c.Aside[0], c.Aside[i] = c.Aside[i], c.Aside[0]
		d, c.sendAt = Delivery{at: -1, notices: []Notice{c.Aside[0].Notice}}, now.Add(firstPause)
	}
	c.sending, d.courier = true, c
	for i := range d.notices {
		d.notices[i] = d.notices[i].inZone(c.receiver.zone)
		n := &d.notices[i]
		n.Pipeline, n.URL = c.Store.Subjects.Pipeline, n.link(c.receiver.dashboard)
		if heading := c.receiver.heading; heading != "" {
			n.Text = "[" + chatText(heading) + "] " + n.Text
		}
	}
	return d, true
}

func (c *courier) done(d Delivery, now time.Time) {
	name, log := c.receiver.name, &c.Store.Log
	c.sending, c.trial = false, 0
	status, _ := errors.AsType[statusError](d.err)
	if d.err == nil {
		c.Metrics.succeed(name, news(d.notices))
	} else {
		c.Metrics.fail(name, d.err)
	}
	if status.refusal() && d.at == 0 {
		c.refused++
	}
	switch {
	case d.at < 0:
		c.doneAside(d.err, now)
		return
	case d.err == nil:
		if c.failures > 0 {
			log.Info().Str("receiver", name).Msg("notifications are delivered again")
		}
	case c.refused >= refusals:
		c.drop(d.notices, d.err, now)
	default:
		c.retry(d, status, now)
		return
	}
	c.failures, c.refused = 0, 0
	c.unsaved = c.unsaved || news(d.notices) > 0
	if d.at == 0 {
		c.Outbox = c.Outbox[len(d.notices):]
	} else {
		c.Outbox = slices.Delete(c.Outbox, d.at, d.at+len(d.notices))
		c.setAside(now)
	}
	c.Aside = slices.DeleteFunc(c.Aside, func(a asideNotice) bool {
		outdated := d.err == nil && a.precedes(d.notices)
		if outdated {
			c.drop([]Notice{a.Notice}, errors.New("it failed on it until a later one of the same incident was due"), now)
		}
		return outdated
	})
}

// retry pauses after a failure. Once the receiver has broken down on the first notice several times,
// each such attempt is followed at once by one with another, to see whether the notice is the cause.
func (c *courier) retry(d Delivery, status statusError, now time.Time) {
	if d.at == 0 {
		c.failures++
	}
	if status.code >= http.StatusInternalServerError && status.code != http.StatusServiceUnavailable && status.retryAfter == 0 && c.failures >= refusals {
		c.singly = true
		if others := c.triable(); d.at == 0 && len(d.notices) == 1 && len(others) > 0 {
			c.trial = others[(c.failures-refusals)%len(others)]
			return
		}
	}
	pause := max(min(firstPause<<min(c.failures-1, 16), longestPause), status.retryAfter)
	c.sendAt = now.Add(pause)
	c.Store.Log.Warn().Err(d.err).Str("receiver", c.receiver.name).Int("waiting", c.waiting()).Stringer("retry_in", pause).Msg("cannot notify")
}

// triable returns the places in the outbox of the notices that may overtake the first.
func (c *courier) triable() (places []int) {
	seen := map[string]bool{c.Outbox[0].Incident: c.failures < 2*refusals}
	for i, n := range c.Outbox[:min(len(c.Outbox), decidedAhead)] {
		if i > 0 && !seen[n.Incident] {
			places, seen[n.Incident] = append(places, i), true
		}
	}
	return places
}

// setAside takes the first notice out of the outbox, so that the others can go on.
func (c *courier) setAside(now time.Time) {
	first := c.Outbox[0]
	c.Outbox, c.singly, c.unsaved = c.Outbox[1:], false, true
	if !first.renewal {
		c.Aside, c.asideAt = append(c.Aside, asideNotice{Notice: first, Since: now}), now
		c.Store.Log.Warn().Str("receiver", c.receiver.name).Str("id", first.ID).Str("text", first.Text).
			Msg("the receiver fails on one notification and takes others, so those go first")
	}
}

func (c *courier) doneAside(err error, now time.Time) {
	tried := c.Aside[0]
	c.Aside = c.Aside[1:]
	if err != nil {
		c.asideAt = now.Add(longestPause)
		tried.Failures++
	}
	switch {
	case err != nil && now.Sub(tried.Since) < asideFor:
		c.Aside = append(c.Aside, tried)
		return
	case err != nil:
		c.drop([]Notice{tried.Notice}, err, now)
	}
	c.unsaved = true
}

func (c *courier) drop(notices []Notice, err error, now time.Time) {
	c.Store.Log.Error().Err(err).Str("receiver", c.receiver.name).Str("id", notices[0].ID).Str("text", notices[0].Text).Int("notifications", len(notices)).
		Msg("dropping a notification that the receiver refuses; see that it takes this JSON")
	c.Metrics.drop(c.receiver.name, len(notices), err, now)
}
