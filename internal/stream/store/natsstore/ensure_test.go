package natsstore

import (
	"context"
	"os"
	"path/filepath"
	"testing"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/eigenfleet/eigenfleet/internal/app/broker"
	"github.com/eigenfleet/eigenfleet/internal/app/broker/brokertest"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

// deafClient creates a stream and never learns of it.
type deafClient struct{ jetstream.JetStream }

func (d deafClient) CreateStream(ctx context.Context, cfg jetstream.StreamConfig) (jetstream.Stream, error) {
	if _, err := d.JetStream.CreateStream(ctx, cfg); err != nil {
		return nil, err
	}
	return nil, errLinkLost
}

func TestStreamWithATornConfigurationIsMendedForGood(t *testing.T) {
	for name, deaf := range map[string]bool{"by its creator": false, "as a draft left behind": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			ctx, cancel := context.WithTimeout(t.Context(), testkit.Patience)
			defer cancel()
			dir := t.TempDir()
			whileUp := func(step func(*Conn)) {
				b := brokertest.Start(t, func(o *broker.Options) { o.Store = dir })
				defer b.Close()
				c, err := Connect(ctx, b.URL(), Options{Pipeline: "default", Wait: true})
				testkit.Check(t, err)
				defer c.NATS.Close()
				step(c)
			}
			whileUp(func(c *Conn) {
				testkit.Check(t, c.Ensure(ctx))
				_, err := c.js.Publish(ctx, c.Store.Subjects.Shard("a"), nil)
				testkit.Check(t, err)
			})
			testkit.Check(t, os.Remove(filepath.Join(dir, "jetstream", "$G", "streams", "eigenfleet_default_shards", "meta.sum")))
			whileUp(func(c *Conn) {
				if deaf {
					c.js = deafClient{c.js}
				}
				testkit.Check(t, c.Ensure(ctx))
			})
			whileUp(func(c *Conn) {
				info, err := c.Store.Info(ctx, store.Shards, "")
				if testkit.Check(t, err); info.Messages != 1 {
					t.Errorf("%d shards, want 1", info.Messages)
				}
			})
		})
	}
}
