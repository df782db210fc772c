package pipeline

import (
	"context"
	"encoding/json"
	"errors"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/pca"
)

// loadLastEvent learns the revision to go on from, and the model whose signs and
// anchors the next one keeps.
func (g *aggregation) loadLastEvent(ctx context.Context) error {
	c := g.client
	info, err := c.info(ctx, events, "")
	if err != nil {
		return err
	}
	g.chain = fence{c.subjects.event(">"), info.State.LastSeq}
	head, err := c.currentEvent(ctx)
	if err != nil {
		return err
	}
	if err := checkFormat("last event", head.header.Get(headerFormat), codec.Format); err != nil {
		return err
	}
	g.revision, g.reportsTaken = headerNumber(head, headerRevision), headerNumber(head, headerReports)
	g.previous, err = c.decodeEvent(ctx, head)
	switch {
	case errors.Is(err, errReplaced):
		return errConflict
	case errors.Is(err, codec.ErrDamaged):
		c.log.Warn().Err(err).Msg("the last event cannot be read; components may change their signs")
	case !isNoModel(err):
		return err
	}
	return nil
}

// publish stores an event, unless it would show only part of the fleet. In that
// case the pace stays waiting, and a later report or tick comes back here.
func (g *aggregation) publish(ctx context.Context) error {
	began := time.Now()
	if g.behind() {
		return nil
	}
	g.client.lend(g.merge.roster)
	if g.merge.expectsReports(began) {
		return nil
	}
	model, reason := g.merge.model(began)
	g.metrics.model.Observe(time.Since(began).Seconds())
	if model != nil {
		if err := g.publishModel(ctx, model); errors.As(err, &unencodable{}) {
			model, reason = nil, err.Error()
		} else if err != nil {
			return err
		}
	}
	if model == nil {
		if err := g.publishWaiting(ctx, reason); err != nil {
			return err
		}
	}
	newest, oldest := g.merge.ages()
	g.metrics.newest.Store(newest)
	g.metrics.oldest.Store(oldest)
	g.pace.done(began, time.Now())
	return nil
}

// unencodable is the error of a model that must not be published.
type unencodable struct{ error }

func (g *aggregation) publishModel(ctx context.Context, model *pca.Model) error {
	model.Format, model.Pipeline = codec.Format, g.client.opts.Pipeline
	model.Revision, model.Time = g.revision+1, time.Now().UTC()
	arrow, err := codec.EncodeModel(model)
	if err != nil {
		return unencodable{err}
	}
	text, err := codec.EncodeModelJSON(model)
	if err != nil {
		return unencodable{err}
	}
	g.revision++
	if err := g.store(ctx, eventArrow, arrow); err != nil {
		return err
	}
	if err := g.store(ctx, eventJSON, text); err != nil {
		return err
	}
	g.waiting = ""
	g.metrics.events.Inc()
	g.metrics.sites.Set(float64(model.Sites))
	g.metrics.rows.Set(float64(model.Rows))
	g.metrics.revision.Set(float64(model.Revision))
	g.client.log.Debug().Uint64("revision", model.Revision).Int("sites", model.Sites).Int64("rows", model.Rows).Msg("published a model")
	return nil
}

func (g *aggregation) publishWaiting(ctx context.Context, reason string) error {
	if reason != g.waiting {
		g.waiting = reason
		g.client.sparse.Info().Str("reason", reason).Msg("waiting for a model")
	}
	g.metrics.sites.Set(0)
	g.metrics.rows.Set(0)
	payload, err := json.Marshal(waitingEvent{codec.Format, reason})
	if err != nil {
		return err
	}
	return g.store(ctx, eventWaiting, payload)
}

func (g *aggregation) store(ctx context.Context, name string, payload []byte) error {
	header := nats.Header{
		headerRevision: number(g.revision),
		headerReports:  number(g.merge.roster.through),
		headerSettings: {g.merge.key},
		headerStale:    number(uint64(len(g.merge.stale))),
	}
	r, err := g.client.write(ctx, g.client.subjects.eventPlace(name), header, payload, g.chain)
	g.chain.seq = r.head
	return err
}
