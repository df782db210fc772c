package natsstore

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"golang.org/x/sync/errgroup"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
)

// Ensure creates the pipeline's streams where they are missing. In those that exist it
// repairs what the pipeline depends on, and applies the Options that were given.
func (c *Conn) Ensure(ctx context.Context) error {
	if least := c.leastBacklog(); c.opts.Backlog != 0 && c.opts.Backlog < least {
		return fmt.Errorf("a backlog of %d bytes is too small: it must hold two of the broker's largest messages, %d bytes", c.opts.Backlog, least)
	}
	sizer := &sizer{Conn: c}
	group, together := errgroup.WithContext(ctx)
	for _, s := range allStreams {
		setup := &streamSetup{sizer: sizer, stream: s}
		group.Go(func() error {
			return setup.repeat(together, func(ctx context.Context) error {
				_, err := setup.bringTo(ctx, c.streamConfig(s))
				return err
			})
		})
	}
	if err := group.Wait(); err != nil {
		return err
	}
	setup := &streamSetup{sizer: sizer, stream: relay}
	if err := setup.repeat(ctx, setup.ensureRelay); err != nil {
		return err
	}
	for _, s := range c.optionalStreams() {
		setup := &streamSetup{sizer: sizer, stream: s}
		if err := setup.repeat(ctx, setup.ensureOptional); err != nil {
			return err
		}
	}
	return nil
}

// A streamSetup brings one stream to its configuration, over repeated tries.
//
// A server that dies while it writes a configuration leaves it torn, and then skips
// the stream at every start. Creating the stream again brings its messages back,
// but only an update mends the configuration. So a stream is created as a draft
// and finished by an update. Updates are not conditional: to undo no other
// client's, a draft is left to its creator for a while.
type streamSetup struct {
	*sizer
	stream   store.Stream
	sawDraft time.Time
}

const (
	metadataDraft = "eigenfleet.draft"
	draftWait     = time.Second
)

func (s *streamSetup) repeat(ctx context.Context, try func(context.Context) error) error {
	return s.Store.Retry(ctx, "setting up stream "+s.streamName(s.stream), func() error {
		err := s.call(ctx, lookupTimeout, try)
		if hasCode(err, codeNoStorage, codeBadConfig, codeOverlap, codeNotClustered) {
			return store.Final(err)
		}
		return err
	})
}

// bringTo makes one try. It returns the stream as it was found or created, or nil if neither.
func (s *streamSetup) bringTo(ctx context.Context, want jetstream.StreamConfig) (*jetstream.StreamInfo, error) {
	handle, err := s.js.Stream(ctx, want.Name)
	creating := errors.Is(err, jetstream.ErrStreamNotFound)
	if creating {
		want.Metadata[metadataDraft] = "true"
		handle, err = s.create(ctx, want)
	}
	if err != nil {
		return nil, err
	}
	info := handle.CachedInfo()
	if err := store.CheckFormat("stream", info.Config.Metadata[metadataFormat], codec.Format); err != nil {
		return info, store.Final(err)
	}
	draft := info.Config.Metadata[metadataDraft] != ""
	if draft && !creating {
		if s.sawDraft = cmp.Or(s.sawDraft, time.Now()); time.Since(s.sawDraft) < draftWait {
			return info, errors.New("another client is creating it")
		}
	}
	if info.Config.Storage != want.Storage {
		s.opts.Logger.Warn().Str("stream", want.Name).Msg("the stream is in memory, and is lost when the broker stops; delete it, and it is made again on disk")
	}
	next, wrong := repair(s.stream, info, want)
	if changed := s.applyOptions(&next, info, want); !changed && !draft && len(wrong) == 0 {
		return info, nil
	}
	delete(next.Metadata, metadataDraft)
	if handle, err = s.js.UpdateStream(ctx, next); err != nil || len(wrong) == 0 {
		return info, err
	}
	if _, still := repair(s.stream, handle.CachedInfo(), want); len(still) > 0 {
		return info, fmt.Errorf("the broker does not keep its %q; every server must be %s or later", still, oldestServer)
	}
	s.opts.Logger.Warn().Str("stream", want.Name).Strs("settings", wrong).Msg("repaired settings that the pipeline depends on")
	return info, nil
}

// applyOptions changes a configuration as the options that were given ask.
func (s *streamSetup) applyOptions(next *jetstream.StreamConfig, info *jetstream.StreamInfo, want jetstream.StreamConfig) (changed bool) {
	have := info.Config
	next.Replicas = cmp.Or(want.Replicas, have.Replicas)
	changed = s.allowBatches(s.stream, next)
	if s.stream == store.Shards {
		next.MaxBytes = cmp.Or(s.opts.Backlog, have.MaxBytes)
		// The broker would drop the oldest shards to fit a lower limit.
		if held := info.State.Bytes; next.MaxBytes != have.MaxBytes && held > uint64(next.MaxBytes) {
			s.opts.Logger.Warn().Uint64("bytes", held).Msg("the backlog stays as it was, because more shards wait than the new one holds")
			next.MaxBytes = have.MaxBytes
		}
		next.Discard = jetstream.DiscardNew
	}
	if len(want.Sources) > 0 && !slices.EqualFunc(want.Sources, have.Sources, sameSource) {
		next.Sources, changed = want.Sources, true
	}
	return changed || next.Replicas != have.Replicas || next.MaxBytes != have.MaxBytes
}

func (s *streamSetup) create(ctx context.Context, cfg jetstream.StreamConfig) (jetstream.Stream, error) {
	create := func(replicas int) (jetstream.Stream, error) {
		size, err := s.size(ctx, s.stream, replicas)
		if err != nil {
			return nil, err
		}
		sized := cfg
		if sized.Replicas, sized.MaxBytes = replicas, size; size > 0 && !isHistory(s.stream) {
			sized.Discard = jetstream.DiscardNew
		}
		return s.js.CreateStream(ctx, sized)
	}
	if cfg.Replicas == 0 && s.NATS.ConnectedClusterName() != "" {
		// A lone leaf node also gives a cluster name.
		if handle, err := create(3); !hasCode(err, codeNotClustered) {
			return handle, err
		}
	}
	return create(max(cfg.Replicas, 1))
}

func sameSource(a, b *jetstream.StreamSource) bool {
	return a.Name == b.Name && a.External != nil && b.External != nil && a.External.APIPrefix == b.External.APIPrefix
}
