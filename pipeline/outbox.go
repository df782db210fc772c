package pipeline

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"slices"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

// An alert is stored in its site's checkpoint, then published, and then the report
// is stored. So subscribers never see an alert that a crash could undo, and a report
// that is older than its checkpoint shows that alerts may still be owed.

// queue puts alerts in a site's outbox, for the next commit.
func (x *estimation) queue(s *site, raised []codec.Alert) {
	for _, alert := range raised {
		alert.Site, alert.Time = s.name, time.Now()
		payload, err := codec.EncodeAlert(alert)
		if err != nil {
			x.client.sparse.Error().Err(err).Str("site", names.Printable(s.name)).Msg("an alert cannot be encoded")
			continue
		}
		s.tally.outbox = append(s.tally.outbox, string(payload))
	}
}

// publishAlerts empties the outbox of a site whose checkpoint is stored.
func (x *estimation) publishAlerts(ctx context.Context, s *site) error {
	for _, alert := range s.tally.outbox {
		id := sha256.Sum256([]byte(alert))
		header := nats.Header{jetstream.MsgIDHeader: {hex.EncodeToString(id[:16])}}
		msg := &nats.Msg{Subject: x.client.subjects.of("alert", s.token), Header: header, Data: []byte(alert)}
		if _, err := x.client.put(ctx, alerts, msg, fence{}); err != nil {
			return err
		}
		x.metrics.alerts.Inc()
	}
	s.tally.outbox = nil
	return nil
}

// owedAlerts returns the part of a stored outbox that has not been published.
func (c *Client) owedAlerts(ctx context.Context, token string, outbox []string) ([]string, error) {
	if len(outbox) == 0 {
		return nil, nil
	}
	newest, err := c.last(ctx, alerts, c.subjects.of("alert", token))
	return outbox[slices.Index(outbox, string(newest.data))+1:], err
}
