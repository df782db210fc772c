package estimate

import (
	"context"
	"slices"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/stream/record"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
)

// An alert is stored in its site's checkpoint, then published, and then the report
// is stored. So subscribers never see an alert that a crash could undo, and a report
// that is older than its checkpoint shows that alerts may still be owed.

// alertWait is the longest that an alert waits for a commit, which a busy estimator makes seldom.
const alertWait = 250 * time.Millisecond

// commitAlerts saves only the sites that have alerts to publish.
func (t *Term) commitAlerts(ctx context.Context) error {
	began := t.Clock.Now()
	var alerting, others []*loadedSite
	for _, s := range t.dirty {
		if len(s.state.Outbox) > 0 {
			alerting = append(alerting, s)
		} else {
			others = append(others, s)
		}
	}
	if err := t.saveAll(ctx, alerting); err != nil {
		return err
	}
	now := t.Clock.Now()
	t.dirty, t.alertsDue, t.alertsRest = others, time.Time{}, now.Add(max(t.Interval, restPerRound*now.Sub(began)))
	return nil
}

// queue puts alerts in a site's outbox, for the next commit.
func (t *Term) queue(s *loadedSite, raised []codec.Alert) {
	for _, alert := range raised {
		if alert.Site, alert.Time = s.name, t.Clock.Now(); t.withholds {
			alert = alert.Withhold()
		}
		payload, err := codec.EncodeAlert(alert)
		if len(payload) > t.Store.MaxPayload()/2 {
			alert.Like, alert.Previous = nil, codec.Extent{}
			payload, err = codec.EncodeAlert(alert)
		}
		if err != nil {
			t.Store.Sparse.Error().Err(err).Str("site", names.Printable(s.name)).Msg("an alert cannot be encoded")
			continue
		}
		s.state.Queue(payload, alert.State)
		if t.alertsDue.IsZero() {
			t.alertsDue = slices.MaxFunc([]time.Time{alert.Time.Add(alertWait), t.alertsRest}, time.Time.Compare)
		}
	}
}

// publishAlerts empties the outbox of a site whose checkpoint is stored.
func (t *Term) publishAlerts(ctx context.Context, s *loadedSite) error {
	for _, alert := range s.state.Outbox {
		if err := record.PublishAlert(ctx, t.Store, s.token, []byte(alert)); err != nil {
			return err
		}
		t.Metrics.alerts.Inc()
	}
	s.state.Outbox = nil
	return nil
}

// owedAlerts returns the part of a stored outbox that has not been published.
func (t *Term) owedAlerts(ctx context.Context, token string, outbox []string) ([]string, error) {
	if len(outbox) == 0 {
		return nil, nil
	}
	newest, err := t.Store.Last(ctx, store.Alerts, t.Store.Subjects.Alert(token))
	return outbox[slices.Index(outbox, string(newest.Data))+1:], err
}
