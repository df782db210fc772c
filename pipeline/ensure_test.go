package pipeline

import (
	"context"
	"os"
	"path/filepath"
	"testing"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/eigenfleet/eigenfleet/internal/app/broker"
	"github.com/eigenfleet/eigenfleet/internal/app/broker/brokertest"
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
			store := t.TempDir()
			whileUp := func(step func(*Client)) {
				b := brokertest.Start(t, func(o *broker.Options) { o.Store = store })
				defer b.Close()
				c, err := Connect(ctx, b.URL(), Options{Wait: true})
				testkit.Check(t, err)
				defer c.Close()
				step(c)
			}
			whileUp(func(c *Client) {
				testkit.Check(t, c.Ensure(ctx))
				_, err := c.js.Publish(ctx, c.subjects.of("shard", "a"), nil)
				testkit.Check(t, err)
			})
			testkit.Check(t, os.Remove(filepath.Join(store, "jetstream", "$G", "streams", "eigenfleet_default_shards", "meta.sum")))
			whileUp(func(c *Client) {
				if deaf {
					c.js = deafClient{c.js}
				}
				testkit.Check(t, c.Ensure(ctx))
			})
			whileUp(func(c *Client) {
				info, err := c.info(ctx, shards, "")
				if testkit.Check(t, err); info.State.Msgs != 1 {
					t.Errorf("%d shards, want 1", info.State.Msgs)
				}
			})
		})
	}
}
