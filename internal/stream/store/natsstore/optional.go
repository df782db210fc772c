package natsstore

import (
	"cmp"
	"context"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/eigenfleet/eigenfleet/internal/stream/store"
)

// evidenceAge is how long evidence is kept after it was last extended.
const evidenceAge = 30 * 24 * time.Hour

// AtLeaf reports whether the connection is to a leaf node whose streams a hub copies.
func (c *Conn) AtLeaf() bool { return c.opts.HubDomain != "" }

func (c *Conn) optionalStreams() []store.Stream {
	if c.AtLeaf() {
		return []store.Stream{store.Evidence, store.Withheld, store.Peers}
	}
	return []store.Stream{store.Evidence, store.Peers}
}

// ensureOptional goes without a stream for which a broker has no room or no permission, as one
// that was set up for an earlier release may not.
func (s *streamSetup) ensureOptional(ctx context.Context) error {
	want := s.streamConfig(s.stream)
	for _, request := range []string{"INFO", "CREATE", "UPDATE"} {
		if s.link.refuses(jetstream.DefaultAPIPrefix + "STREAM." + request + "." + want.Name) {
			return s.goWithout(store.ErrDenied)
		}
	}
	alerts, err := s.js.Stream(ctx, s.streamName(store.Alerts))
	if err != nil {
		return err
	}
	want.Replicas = cmp.Or(want.Replicas, alerts.CachedInfo().Config.Replicas)
	info, err := s.bringTo(ctx, want)
	if info == nil && hasCode(err, codeTooManyStreams, codeNoStorage, codeOverlap) {
		return s.goWithout(advise(err))
	}
	s.setLacking(s.stream, false)
	return err
}

func (s *streamSetup) goWithout(reason error) error {
	s.setLacking(s.stream, true)
	loss := "alarms are raised but their evidence is not kept"
	if s.stream == store.Peers {
		loss = "sites are not compared with their peers"
	}
	s.opts.Logger.Warn().Err(reason).Msg("without the stream " + s.streamName(s.stream) + ", " + loss)
	return nil
}

// lacks reports whether Ensure has gone without a stream. The broker may not even say that it is absent.
func (c *Conn) lacks(s store.Stream) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.lacking[s]
}

func (c *Conn) setLacking(s store.Stream, lacking bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.lacking[s] = lacking
}
