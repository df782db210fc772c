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

// Ensure creates the pipeline's streams where they are missing, and applies the
// Options that were given to those that exist.
func (c *Conn) Ensure(ctx context.Context) error {
	if least := 2 * int64(c.MaxPayload()); c.opts.Backlog != 0 && c.opts.Backlog < least {
		return fmt.Errorf("a backlog of %d bytes is too small: it must hold two of the broker's largest messages, %d bytes", c.opts.Backlog, least)
	}
	group, ctx := errgroup.WithContext(ctx)
	for _, s := range allStreams {
		group.Go(func() error {
			setup := streamSetup{Conn: c, stream: s}
			return c.Store.Retry(ctx, "setting up stream "+c.streamName(s), func() error {
				err := c.call(ctx, lookupTimeout, setup.try)
				if hasCode(err, codeNoStorage) {
					return store.Final(fmt.Errorf("%w: give the broker more disk, or lower the backlog", err))
				}
				if hasCode(err, codeBadConfig, codeOverlap, codeNotClustered) {
					return store.Final(err)
				}
				return err
			})
		})
	}
	return group.Wait()
}

// A streamSetup brings one stream to its configuration, over repeated tries.
//
// A server that dies while it writes a configuration leaves it torn, and then skips
// the stream at every start. Creating the stream again brings its messages back,
// but only an update mends the configuration. So a stream is created as a draft
// and finished by an update. Updates are not conditional: to undo no other
// client's, a draft is left to its creator for a while.
type streamSetup struct {
	*Conn
	stream   store.Stream
	sawDraft time.Time
}

const (
	metadataDraft = "eigenfleet.draft"
	draftWait     = time.Second
)

func (s *streamSetup) try(ctx context.Context) error {
	want := s.streamConfig(s.stream)
	handle, err := s.js.Stream(ctx, want.Name)
	creating := errors.Is(err, jetstream.ErrStreamNotFound)
	if creating {
		want.Metadata[metadataDraft] = "true"
		handle, err = s.createStream(ctx, want)
	}
	if err != nil {
		return err
	}
	info := handle.CachedInfo()
	if err := store.CheckFormat("stream", info.Config.Metadata[metadataFormat], codec.Format); err != nil {
		return store.Final(err)
	}
	draft := info.Config.Metadata[metadataDraft] != ""
	if draft && !creating {
		if s.sawDraft = cmp.Or(s.sawDraft, time.Now()); time.Since(s.sawDraft) < draftWait {
			return errors.New("another client is creating it")
		}
	}
	if next, changed := s.revise(info, want); changed || draft {
		delete(next.Metadata, metadataDraft)
		_, err = s.js.UpdateStream(ctx, next)
	}
	return err
}

// revise applies the options that were given to the configuration that is stored.
func (s *streamSetup) revise(info *jetstream.StreamInfo, want jetstream.StreamConfig) (next jetstream.StreamConfig, changed bool) {
	have := info.Config
	next = have
	next.Replicas = cmp.Or(want.Replicas, have.Replicas)
	if s.stream == store.Shards {
		next.MaxBytes = cmp.Or(s.opts.Backlog, have.MaxBytes)
		// The broker would drop the oldest shards to fit a lower limit.
		if held := info.State.Bytes; next.MaxBytes != have.MaxBytes && held > uint64(next.MaxBytes) {
			s.opts.Logger.Warn().Uint64("bytes", held).Msg("the backlog stays as it was, because more shards wait than the new one holds")
			next.MaxBytes = have.MaxBytes
		}
	}
	if len(want.Sources) > 0 {
		next.Sources = want.Sources
	}
	return next, next.Replicas != have.Replicas || next.MaxBytes != have.MaxBytes || !slices.EqualFunc(next.Sources, have.Sources, sameSource)
}

func (c *Conn) createStream(ctx context.Context, cfg jetstream.StreamConfig) (jetstream.Stream, error) {
	if cfg.Replicas == 0 && c.NATS.ConnectedClusterName() != "" {
		replicated := cfg
		replicated.Replicas = 3
		// A lone leaf node also gives a cluster name.
		if handle, err := c.js.CreateStream(ctx, replicated); !hasCode(err, codeNotClustered) {
			return handle, err
		}
	}
	return c.js.CreateStream(ctx, cfg)
}

func sameSource(a, b *jetstream.StreamSource) bool {
	return a.Name == b.Name && a.External != nil && b.External != nil && a.External.APIPrefix == b.External.APIPrefix
}
