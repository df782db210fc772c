package simulation

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/stream/notify"
	"github.com/eigenfleet/eigenfleet/internal/stream/record"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
)

// stormSite begins the names of the sites whose alerts the receivers get. Those have no rows.
const stormSite = "storm-"

// One webhook has its rate capped and one has not. Their requests never leave the schedule.
var (
	addresses = notify.Addresses{
		Webhooks: "http://capped.invalid#group=storm http://singly.invalid#group=storm&limit=off", Alertmanagers: "http://alertmanager.invalid#group=storm",
	}
	notifierMetrics = notify.NewMetrics(nil)
)

// notify does what a leading aggregator does beside merging reports.
func (s *service) notify(ctx context.Context) {
	w := s.world
	config := notify.Config{
		Store: w.connect(), Clock: w, Receivers: must(notify.NewReceivers(addresses)), Transport: w, Metrics: notifierMetrics, Started: w.now,
		Roster: func() *record.Roster { return nil },
	}
	for ctx.Err() == nil {
		err := s.notifyTerm(ctx, config)
		if ctx.Err() == nil && !errors.Is(err, store.ErrConflict) && !errors.Is(err, store.ErrStreamReplaced) {
			w.failf("the notifier of %s has failed: %v", s.name, err)
		}
		_ = w.Sleep(ctx, time.Second) // the loop's condition sees the end
	}
}

func (s *service) notifyTerm(ctx context.Context, config notify.Config) error {
	t, err := notify.Begin(ctx, config)
	if err != nil {
		return err
	}
	alerts := config.Store.Follow(ctx, t.Alerts)
	for {
		m, err := alerts.Poll()
		if err == nil {
			t.Take(&t.Alerts, m)
			continue
		}
		var due []notify.Delivery
		if errors.Is(err, store.ErrIdle) {
			due, err = t.Step(ctx)
		}
		for _, d := range due {
			t.Done(d.Send(ctx))
		}
		if err == nil && len(due) == 0 {
			err = s.world.Sleep(ctx, 5*notify.Period)
		}
		if err != nil {
			return err
		}
	}
}

// A pager is what one receiver has been told.
type pager struct {
	seen map[string]bool // the notices' IDs
	// ended counts the sites' incidents that have, and past those of them that were only summed up.
	ended, past int
	unopened    int                  // ends of incidents that it had not heard of
	firing      map[string]time.Time // until when it would keep each incident open
}

// resolveTimeout is how long an Alertmanager keeps an alert that is not sent again.
const resolveTimeout = 90 * time.Second

// RoundTrip is a request to a receiver, which may fail before or after it has been taken. The
// service can be killed at either point.
func (w *world) RoundTrip(r *http.Request) (*http.Response, error) {
	answer := func(status int) (*http.Response, error) {
		if err := w.Sleep(r.Context(), w.upTo(50*time.Millisecond)); err != nil {
			return nil, err
		}
		return &http.Response{StatusCode: status, Body: http.NoBody}, nil
	}
	if err := w.Sleep(r.Context(), 0); err != nil {
		return nil, err
	}
	if w.strikes("failed pages", 0.1) {
		return answer(pick(&w.scheduler, http.StatusInternalServerError, http.StatusServiceUnavailable))
	}
	if err := w.pagers[r.URL.Host].take(w, r); err != nil {
		w.failf("%s: %w", r.URL.Host, err)
	}
	if w.strikes("unanswered pages", 0.1) {
		return answer(http.StatusGatewayTimeout)
	}
	return answer(http.StatusOK)
}

func (p *pager) take(w *world, r *http.Request) error {
	if strings.HasPrefix(r.URL.Host, notify.Alertmanager) {
		var alerts []struct {
			Labels map[string]string
			EndsAt time.Time
		}
		err := json.NewDecoder(r.Body).Decode(&alerts)
		for _, a := range alerts {
			p.firing[a.Labels["incident"]] = cmp.Or(a.EndsAt, w.now.Add(resolveTimeout))
		}
		return err
	}
	var n notify.Notice
	err := json.NewDecoder(r.Body).Decode(&n)
	w.tracef("%s gets %s: %s", r.URL.Host, n.ID, n.Text)
	w.count("pages")
	if p.seen[n.ID] {
		w.count("repeated pages")
		return err
	}
	p.seen[n.ID] = true
	briefs := []notify.Brief{{Incident: n.Incident, State: n.State, Sites: n.Sites}}
	switch {
	case n.Summary != nil:
		w.count("summaries")
		briefs, p.past, p.ended = n.Summary.Notices, p.past+n.Summary.Past, p.ended+n.Summary.Past+n.Summary.Recoveries
	case n.State == codec.StateRecovered:
		p.ended += max(n.Sites, 1)
	case n.Sites > 0:
		w.count("fleet-wide pages")
	}
	for _, b := range briefs {
		_, open := p.firing[b.Incident]
		delete(p.firing, b.Incident)
		if b.State == codec.StateAlarm {
			p.firing[b.Incident] = w.now.Add(time.Hour)
		} else if !open {
			p.unopened++
		}
	}
	return err
}

// The storms have so many incidents of each kind.
const openIncidents, briefIncidents, pastIncidents, eventSites = 3, 12, 5, 12

// raiseStorms publishes incidents that stay open, brief ones, old ones and a fleet-wide event. They
// have a turmoil of their own, which lasts while they are notified.
func (w *world) raiseStorms() {
	w.pagers, w.calmAt = map[string]*pager{}, w.now.Add(40*time.Second)
	for _, host := range []string{"capped", "singly", notify.Alertmanager} {
		w.pagers[host+".invalid"] = &pager{seen: map[string]bool{}, firing: map[string]time.Time{}}
	}
	st, sites := w.sound(), 0
	w.start("storms", func(ctx context.Context) {
		// raise returns the alarm of a new site, whose clock is so far behind.
		raise := func(behind time.Duration) codec.Alert {
			sites++
			a := codec.Alert{Site: fmt.Sprint(stormSite, sites), Group: "storm", State: codec.StateAlarm, Time: w.now, LastTime: w.now.Add(-behind)}
			a.Incident = a.ID()
			_ = record.PublishAlert(ctx, st, a.Site, must(codec.EncodeAlert(a))) // only the schedule's end stops it
			return a
		}
		end := func(a codec.Alert) {
			a.State, a.Time = codec.StateRecovered, w.now
			_ = record.PublishAlert(ctx, st, a.Site, must(codec.EncodeAlert(a))) // as above
		}
		// A receiver is owed nothing that ended before it was first known.
		for ctx.Err() == nil && len(slices.DeleteFunc(w.broker.Messages(store.State), func(m store.Message) bool { return !strings.HasPrefix(m.Token(), "notify-") })) < len(w.pagers) {
			_ = w.Sleep(ctx, time.Second) // the loop's condition sees the end
		}
		for i := range pastIncidents {
			end(raise(time.Duration(i+2) * 24 * time.Hour))
		}
		for i := range briefIncidents {
			end(raise(time.Duration(i+1) * 4 * time.Minute))
			_ = w.Sleep(ctx, w.upTo(2*time.Second)) // as above
		}
		var event []codec.Alert
		for i := range eventSites {
			event = append(event, raise(-time.Duration(i+1)*time.Hour))
		}
		_ = w.Sleep(ctx, 6*time.Second) // as above
		for _, a := range event {
			end(a)
		}
		for i := range openIncidents {
			raise(time.Duration(i+10) * 24 * time.Hour)
		}
	})
}

// concludePages waits until each receiver has been told of all that it is owed, and of no more.
func (w *world) concludePages() {
	complete := func(host string) bool {
		p := w.pagers[host]
		maps.DeleteFunc(p.firing, func(_ string, until time.Time) bool { return until.Before(w.now) })
		counted := p.ended == briefIncidents+eventSites+pastIncidents && p.unopened == p.past
		return len(p.firing) == openIncidents && (counted || strings.HasPrefix(host, notify.Alertmanager))
	}
	hosts, deadline := slices.Sorted(maps.Keys(w.pagers)), w.now.Add(stuckAfter+time.Minute)
	w.until(func() bool {
		i := slices.IndexFunc(hosts, func(host string) bool { return !complete(host) })
		if i >= 0 && w.now.After(deadline) {
			p := w.pagers[hosts[i]]
			w.failf("%s has been told of %d ends, %d of them past and %d without an alarm, and has %d open", hosts[i], p.ended, p.past, p.unopened, len(p.firing))
		}
		return i < 0
	})
}
