package notify

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/stream/clock"
	"github.com/eigenfleet/eigenfleet/internal/stream/record"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
	"github.com/eigenfleet/eigenfleet/internal/stream/store/storetest"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

type manualClock struct {
	clock.System
	now time.Time
}

func (c *manualClock) Now() time.Time { return c.now }

// A rig drives terms on a real broker, towards a webhook on loopback, by a clock of its own.
type rig struct {
	Config
	t      *testing.T
	ctx    context.Context
	clock  *manualClock
	roster record.Roster
	term   *Term
	url    string
	rows   int64
	open   map[string]string // incidents, by site
	groups map[string]string // by site
	shared bool              // whether the next alarms are
	// clockOf, unless it is nil, gives the time of a site's latest row.
	clockOf func(site string) time.Time

	mu       sync.Mutex
	answer   func(http.ResponseWriter, Notice) int // nil accepts everything
	requests []time.Time
	accepted []Notice
}

func newRig(t *testing.T, sites int) *rig {
	t.Parallel()
	r := &rig{t: t, clock: &manualClock{now: time.Now()}, open: map[string]string{}}
	r.ctx, r.Store = storetest.JetStream(t)
	r.Clock, r.Metrics, r.Roster = r.clock, NewMetrics(nil), func() *record.Roster { return &r.roster }
	for i := range sites {
		r.roster.Set(fmt.Sprint("s", i), &record.Report{})
	}
	server := httptest.NewServer(r)
	t.Cleanup(server.Close)
	r.url = server.URL
	return r.sendTo(r.url + "/hook").restart()
}

func (r *rig) ServeHTTP(w http.ResponseWriter, request *http.Request) {
	r.mu.Lock()
	defer r.mu.Unlock()
	var n Notice
	if err := json.NewDecoder(request.Body).Decode(&n); err != nil {
		r.t.Error(err)
	}
	status := http.StatusOK
	if r.requests = append(r.requests, r.clock.now); r.answer != nil {
		status = r.answer(w, n)
	}
	if w.WriteHeader(status); status == http.StatusOK {
		r.accepted = append(r.accepted, n)
	}
}

func (r *rig) answerWith(answer func(http.ResponseWriter, Notice) int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.answer = answer
}

func down(http.ResponseWriter, Notice) int { return http.StatusServiceUnavailable }

func (r *rig) sendTo(webhook string) *rig {
	var err error
	r.Receivers, err = NewReceivers(Addresses{Webhooks: webhook})
	testkit.Check(r.t, err)
	return r
}

// restart drops the term as a kill would.
func (r *rig) restart() *rig {
	var err error
	r.Started = r.clock.now
	r.term, err = Begin(r.ctx, r.Config)
	testkit.Check(r.t, err)
	return r
}

func (r *rig) take(from *store.Selection) {
	m, err := r.Store.Last(r.ctx, from.Stream, from.Subjects[0])
	testkit.Check(r.t, err)
	r.term.Take(from, m)
}

func (r *rig) publish(state, reason string, sites ...string) {
	for _, site := range sites {
		r.rows++
		a := codec.Alert{Site: site, State: state, Reason: reason, Time: r.clock.now, FirstRow: r.rows, LastRow: r.rows}
		if r.clockOf != nil {
			a.FirstTime, a.LastTime, a.Step = r.clockOf(site), r.clockOf(site), 1
		}
		if state == codec.StateAlarm {
			a.Group, a.Shared = r.groups[site], r.shared
		}
		if r.open[site] == "" {
			r.open[site] = a.ID()
		}
		if a.Incident = r.open[site]; state == codec.StateRecovered {
			delete(r.open, site)
		}
		payload, err := codec.EncodeAlert(a)
		testkit.Check(r.t, err)
		testkit.Check(r.t, record.PublishAlert(r.ctx, r.Store, site, payload))
		r.take(&r.term.Alerts)
	}
}

func (r *rig) alarm(sites ...string)   { r.publish(codec.StateAlarm, codec.ReasonDeviation, sites...) }
func (r *rig) recover(sites ...string) { r.publish(codec.StateRecovered, codec.ReasonNormal, sites...) }

func (r *rig) act(a codec.Action) {
	a.Time = r.clock.now
	testkit.Check(r.t, record.SaveAction(r.ctx, r.Store, a))
	r.take(&r.term.Actions)
}

func (r *rig) silence(site string, d time.Duration) {
	r.act(codec.Action{Kind: codec.ActionSilence, Site: site, Until: r.clock.now.Add(d)})
}

// loseHistory empties the stream of alerts, as later ones would.
func (r *rig) loseHistory() {
	testkit.Check(r.t, r.Store.Purge(r.ctx, store.Alerts, r.Store.Subjects.Alert("*"), r.term.Alerts.After))
}

// pass lets time pass.
func (r *rig) pass(d time.Duration) {
	for end := r.clock.now.Add(d); r.clock.now.Before(end); {
		r.clock.now = r.clock.now.Add(time.Second)
		for busy := true; busy; {
			due, err := r.term.Step(r.ctx)
			testkit.Check(r.t, err)
			for _, d := range due {
				r.term.Done(d.Send(r.ctx))
			}
			busy = len(due) > 0
		}
	}
}

// after lets time pass, and returns what the webhook has accepted meanwhile. It must be as
// wanted, where "north alarm" is a site's and "3 alarm" is for three sites.
func (r *rig) after(d time.Duration, want ...string) []Notice {
	r.t.Helper()
	r.pass(d)
	r.mu.Lock()
	defer r.mu.Unlock()
	notices := r.accepted
	if r.accepted = nil; !slices.Equal(summaries(notices), want) {
		r.t.Fatalf("the webhook got %q, want %q", summaries(notices), want)
	}
	return notices
}

func summaries(notices []Notice) (list []string) {
	for _, n := range notices {
		who := n.Site
		if n.Sites > 0 {
			who = fmt.Sprint(n.Sites)
		}
		if s := n.Summary; s != nil {
			list = append(list, fmt.Sprintf("%d alarms, %d recoveries, %d past", s.Alarms, s.Recoveries, s.Past))
			continue
		}
		list = append(list, who+" "+n.State)
	}
	return list
}

func (r *rig) hasProblem(part string) {
	r.t.Helper()
	if got := strings.Join(r.Metrics.Problems(r.clock.now), "\n"); !strings.Contains(got, part) || part == "" && got != "" {
		r.t.Fatalf("the problems are %q, want %q", got, part)
	}
}
