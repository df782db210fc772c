package natsstore

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/eigenfleet/eigenfleet/internal/stream/clock"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
)

// Plain subscribers must not listen where events are written: they would also get the writes
// that the stream refuses, such as those of a deposed aggregator. So the broker republishes
// each event once it is stored. But it keeps the event's fence in the header, and a user's
// stream on the public subject then refuses it. The broker drops the fence when it mirrors a
// stream. So a relay stream mirrors the events, and republishes them. (A stream with a source
// would add another header that streams refuse.)
const relay store.Stream = "relay"

const (
	// metadataRelays holds the identity of the event stream whose sequences a relay follows.
	metadataRelays = "eigenfleet.relays"
	// relayPatience is how long an event may take to pass through the relay.
	relayPatience = 5 * time.Second
)

var errRelayBehind = errors.New("has stopped copying them; if that lasts, delete it, and it is made again")

func (c *Conn) republishing() *jetstream.RePublish {
	return &jetstream.RePublish{Source: c.Store.Subjects.Event(">").Subject, Destination: c.Store.Subjects.Of(">")}
}

// ensureRelay sees to it that exactly one stream republishes the events: the relay, or the
// event stream itself on a broker that has no room for one more.
func (s *streamSetup) ensureRelay(ctx context.Context) error {
	handle, err := s.js.Stream(ctx, s.streamName(store.Events))
	if err != nil {
		return err
	}
	events, want := handle.CachedInfo(), s.streamConfig(relay)
	identity := events.Config.Metadata[metadataIdentity]
	want.Metadata[metadataRelays], want.Replicas = identity, events.Config.Replicas
	want.Mirror = &jetstream.StreamSource{Name: events.Config.Name, OptStartSeq: events.State.LastSeq + 1}

	var direct *jetstream.RePublish
	info, err := s.bringTo(ctx, want)
	switch {
	case info == nil && hasCode(err, codeTooManyStreams, codeNoStorage):
		s.opts.Logger.Warn().Err(advise(err)).Msg("without the stream " + want.Name + ", subscribers get events but another stream cannot store them")
		direct = s.republishing()
	case err != nil:
		return err
	case info.Config.Metadata[metadataRelays] != identity:
		if err := s.js.DeleteStream(ctx, want.Name); err != nil && !errors.Is(err, jetstream.ErrStreamNotFound) {
			return err
		}
		return errors.New("it followed an earlier event stream")
	}
	if next := events.Config; !same(next.RePublish, direct) && (direct != nil || same(next.RePublish, s.republishing())) {
		next.RePublish = direct
		_, err := s.js.UpdateStream(ctx, next)
		return err
	}
	return nil
}

// WatchRelay makes it a stall while stored events do not reach plain subscribers, and makes
// the relay again if it is gone. It returns when ctx ends.
func (c *Conn) WatchRelay(ctx context.Context) {
	c.warnOfArchives()
	for {
		events, _ := c.Store.Info(ctx, store.Events, "") // the aggregator meets the same error
		if (clock.System{}).Sleep(ctx, relayPatience) != nil {
			return
		}
		nudges := store.NewBackoff(clock.System{})
		err := c.Store.Retry(ctx, "passing events to plain subscribers", func() error {
			err := c.checkRelay(ctx, events.LastSeq)
			if errors.Is(err, errRelayBehind) && nudges.Seldom() {
				// A mirror whose request was lost in an election waits 40 seconds to repeat it, and
				// a new leader does not wait. Outside a cluster this does nothing.
				c.tell("STREAM.LEADER.STEPDOWN." + c.streamName(relay))
			}
			return err
		})
		if errors.Is(err, store.ErrNoStream) {
			err = c.Ensure(ctx)
		}
		if err != nil && ctx.Err() == nil {
			c.Store.Sparse.Error().Err(err).Msg("plain subscribers get no events")
		}
	}
}

// checkRelay returns nil if the event with a sequence has been republished.
func (c *Conn) checkRelay(ctx context.Context, seq uint64) error {
	return c.call(ctx, lookupTimeout, func(ctx context.Context) error {
		events, err := c.js.Stream(ctx, c.streamName(store.Events))
		if err != nil || same(events.CachedInfo().Config.RePublish, c.republishing()) {
			return err
		}
		handle, err := c.js.Stream(ctx, c.streamName(relay))
		if err != nil {
			return err
		}
		if info := handle.CachedInfo(); info.State.LastSeq < seq && (info.Config.Mirror == nil || info.Config.Mirror.OptStartSeq <= seq) {
			return fmt.Errorf("the stream %s %w", info.Config.Name, errRelayBehind)
		}
		return nil
	})
}
