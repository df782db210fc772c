package pipeline

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/pca"
)

// Pin makes a revision the baseline and returns its model. Revision 0 means the
// current one; any other must still be in the history of events. Until Unpin,
// events give their drift from the baseline, and alerts stop learning: each site's
// reference stays as it is now, and MonitorFleet scores rows against the baseline.
func (c *Client) Pin(ctx context.Context, revision uint64) (*pca.Model, error) {
	model, err := c.Model(ctx)
	if err == nil && revision != 0 && revision != model.Revision {
		model, err = c.pastModel(ctx, revision, model.Revision)
	}
	if err != nil {
		return nil, err
	}
	payload, err := codec.EncodeModel(model)
	if err != nil {
		return nil, err
	}
	return model, c.overwrite(ctx, c.subjects.setting("baseline"), payload)
}

// Unpin drops the baseline, if there is one.
func (c *Client) Unpin(ctx context.Context) error {
	return c.overwrite(ctx, c.subjects.setting("baseline"), nil)
}

// overwrite stores payload at p, whatever is there.
func (c *Client) overwrite(ctx context.Context, p place, payload []byte) error {
	for {
		old, err := c.last(ctx, p.stream, p.subject)
		if err == nil {
			_, err = c.replace(ctx, p, nil, payload, versionOf(old))
		}
		if !errors.Is(err, errConflict) {
			return err
		}
	}
}

// loadBaseline returns the pinned model, or nil, and when it was pinned or unpinned.
func (c *Client) loadBaseline(ctx context.Context) (*pca.Model, time.Time, error) {
	m, err := c.read(ctx, c.subjects.setting("baseline"))
	var model *pca.Model
	if err == nil && len(m.data) > 0 {
		model, err = codec.DecodeModel(m.data)
	}
	if errors.Is(err, codec.ErrDamaged) {
		c.log.Error().Err(err).Msg("the baseline cannot be read and is ignored; pin one again")
		return nil, m.time, nil
	}
	return model, m.time, err
}

func (c *Client) pastModel(ctx context.Context, revision, current uint64) (*pca.Model, error) {
	p := c.subjects.eventPlace(eventArrow)
	newest, err := c.last(ctx, events, p.subject)
	if err != nil {
		return nil, err
	}
	history := c.follow(ctx, selection{stream: events, subjects: []string{p.subject}, headersOnly: true})
	defer history.close()
	var found uint64
	err = history.through(newest.seq, func(m message) error {
		if m.header.Get(headerRevision) == strconv.FormatUint(revision, 10) {
			found = m.seq
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	if found == 0 {
		return nil, fmt.Errorf("revision %d is not in the history of events; the current one is %d", revision, current)
	}
	whole := c.follow(ctx, selection{stream: events, subjects: []string{p.subject}, after: found - 1})
	defer whole.close()
	head, ok := <-whole.messages
	if !ok {
		return nil, whole.err
	}
	if head.seq != found {
		return nil, fmt.Errorf("revision %d has just left the history of events", revision)
	}
	return c.decodeEvent(ctx, head)
}
