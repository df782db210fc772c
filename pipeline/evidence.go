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

// ErrNoEvidence means that the broker holds no evidence for an alarm.
var ErrNoEvidence = errors.New("no evidence is stored for the alarm: it is kept for 30 days or until its stream is full, and older estimators keep none")

// Evidence returns what a site's alarm rests on, given its [codec.Alert.ID]. The ID of an
// incident is that of its first alarm. Columns that are withheld from a hub are there for a
// client of the site's own leaf node.
func (c *Client) Evidence(ctx context.Context, site, alarm string) (codec.Evidence, error) {
	if !codec.IsID(alarm) {
		return codec.Evidence{}, fmt.Errorf("%s is not the id of an alarm, which has 16 hexadecimal digits", names.Quote(alarm))
	}
	e, err := c.evidenceIn(ctx, store.Evidence, site, alarm)
	if err != nil || !e.Withheld {
		return e, err
	}
	whole, err := c.evidenceIn(ctx, store.Withheld, site, alarm)
	if errors.Is(err, ErrNoEvidence) || errors.Is(err, store.ErrDenied) {
		return e, nil
	}
	return whole, err
}

func (c *Client) evidenceIn(ctx context.Context, in store.Stream, site, alarm string) (codec.Evidence, error) {
	m, err := c.store.Last(ctx, in, c.store.Subjects.Evidence(in, alarm, "*"))
	if err != nil && !errors.Is(err, store.ErrNoStream) {
		return codec.Evidence{}, err
	}
	if m.Seq == 0 || names.Site(m.Token()) != site {
		return codec.Evidence{}, ErrNoEvidence
	}
	return codec.DecodeEvidence(m.Data)
}

// Chart returns a site's scores over its latest rows, as of its last report. It is empty
// for a site that no monitor has judged.
func (c *Client) Chart(ctx context.Context, site string) (codec.Chart, error) {
	head, err := c.reportHead(ctx, site)
	if err != nil {
		return codec.Chart{}, err
	}
	return record.ReadChart(head.Header.Get(store.HeaderChart))
}
