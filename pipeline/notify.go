package pipeline

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/display"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/stream/clock"
	"github.com/eigenfleet/eigenfleet/internal/stream/notify"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
	"github.com/eigenfleet/eigenfleet/internal/stream/term"
)

// Receivers say where the leading aggregator sends alarms and recoveries, each at least once and
// in order. A new receiver hears of the alarms that are open, and of nothing else in the past.
//
// Webhook and Alertmanager may each be empty, or hold several URLs with white space between them. A URL
// may hold a user and password, and no error or log line shows any of it. After a # it may have options,
// joined by &: group=NAME for the alarms of that group alone, and for a webhook format=json, slack,
// teams or google-chat, and limit=off for every alert singly however fast they come.
type Receivers struct {
	// Webhook gets each alert as JSON with a line of text, or as the chat service at its URL wants it.
	Webhook string
	// WebhookGroup, unless it is empty, is the group of each webhook whose URL names none.
	WebhookGroup string
	// WebhookDigest, unless it is empty, is a time of day in DisplayZone such as "07:00". The webhook then
	// gets a digest each day, of the sites in the worst condition and those that are newly worsening.
	WebhookDigest string
	// Alertmanager is the base URL of a Prometheus Alertmanager, or that of each member of a cluster.
	Alertmanager string
	// DashboardURL, unless it is empty, is where people open the dashboard. Notifications then link to it.
	DashboardURL string
	// Heading, unless it is empty, begins each notification's text, to tell it from those of other pipelines.
	Heading string
	// DisplayZone is the zone of the times in a notification's text: a name such as "Europe/Berlin", an
	// offset such as "+05:30", or "local". The default is UTC, in which all other fields stay.
	DisplayZone string
}

// Validate reports the first URL, time or zone that cannot be used.
func (r Receivers) Validate() error {
	_, err := r.open()
	return err
}

func (r Receivers) open() ([]notify.Receiver, error) {
	zone, err := display.ParseZone(r.DisplayZone)
	if err != nil {
		return nil, fmt.Errorf("display-zone is %s, %w", names.Quote(r.DisplayZone), err)
	}
	receivers, err := notify.NewReceivers(notify.Addresses{
		Webhooks: r.Webhook, Alertmanagers: r.Alertmanager, WebhookGroup: r.WebhookGroup, Dashboard: r.DashboardURL, Heading: r.Heading, Zone: zone,
	})
	if err != nil {
		return nil, err
	}
	if r.WebhookDigest == "" {
		return receivers, nil
	}
	at, err := time.Parse("15:04", r.WebhookDigest)
	if err != nil {
		return nil, fmt.Errorf("webhook-digest is %s, not a time of day such as 07:00", names.Quote(r.WebhookDigest))
	}
	if r.Webhook == "" {
		return nil, errors.New("webhook-digest needs a webhook to go to")
	}
	for i := range receivers {
		receivers[i] = receivers[i].WithDigest(time.Duration(at.Hour())*time.Hour + time.Duration(at.Minute())*time.Minute)
	}
	return receivers, nil
}

// NotificationProblems returns a sentence for each receiver that this client's aggregator cannot
// reach, or that has lately missed a notification. It is empty unless that aggregator leads.
func (c *Client) NotificationProblems() []string {
	if metrics := c.notifying.Load(); metrics != nil {
		return metrics.Problems(time.Now())
	}
	return nil
}

// notify runs one notifying term after another until ctx ends. It shares nothing with the merging
// of reports but the roster, so neither holds up the other.
func (c *Client) notify(ctx context.Context, config notify.Config) {
	c.notifying.Store(config.Metrics)
	defer c.notifying.Store(nil)
	defer config.Metrics.Clear()
	for {
		err := c.notifyTerm(ctx, config)
		if ctx.Err() != nil {
			return
		}
		if errors.Is(err, store.ErrNoStream) {
			err = c.Ensure(ctx)
		}
		if err != nil && !errors.Is(err, store.ErrConflict) && !errors.Is(err, term.ErrStartOver) {
			c.store.Sparse.Warn().Err(err).Msg("notification starts over")
		}
		_ = clock.System{}.Sleep(ctx, time.Second) // the next term sees the end
	}
}

func (c *Client) notifyTerm(ctx context.Context, config notify.Config) error {
	t, err := notify.Begin(ctx, config)
	if err != nil {
		return err
	}
	var sending sync.WaitGroup
	defer sending.Wait()
	requests, cancel := context.WithCancel(ctx)
	defer cancel()
	alerts, actions, silences := c.follow(ctx, t.Alerts), c.follow(ctx, t.Actions), c.follow(ctx, t.Silences)
	defer silences.close()
	defer alerts.close()
	defer actions.close()
	defer func() {
		if ctx.Err() != nil && c.store.Link().Up {
			last, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Second)
			defer cancel()
			_ = t.Finish(last) // at worst the next term repeats a notification
		}
	}()
	tick, sent := time.NewTicker(notify.Period), make(chan notify.Delivery, len(config.Receivers))
	defer tick.Stop()
	for {
		select {
		case m, ok := <-alerts.messages:
			if !ok {
				return alerts.err
			}
			t.Take(&t.Alerts, m)
			continue
		case m, ok := <-actions.messages:
			if !ok {
				return actions.err
			}
			t.Take(&t.Actions, m)
			continue
		case m, ok := <-silences.messages:
			if !ok {
				return silences.err
			}
			t.Take(&t.Silences, m)
			continue
		case d := <-sent:
			if ctx.Err() != nil {
				return context.Cause(ctx) // the request was cut short
			}
			t.Done(d)
		case <-tick.C:
		}
		due, err := t.Step(ctx)
		if err != nil {
			return err
		}
		for _, d := range due {
			sending.Go(func() { sent <- d.Send(requests) })
		}
	}
}
