package pipeline

import (
	"context"
	"errors"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// idleForGood reports whether a consumer is silent because there is nothing to
// deliver. It can also be silent because its last messages were lost on the way,
// or because it lives on a server that is cut off from the stream's leader.
func (c *Client) idleForGood(ctx context.Context, consumer jetstream.Consumer, received uint64, cause error) bool {
	if !errors.Is(cause, nats.ErrTimeout) {
		return false
	}
	err := c.attempt(ctx, lookupTimeout, func(ctx context.Context) error {
		own, err := consumer.Info(ctx)
		if err != nil {
			return err
		}
		if own.Delivered.Consumer != received || own.NumPending > 0 {
			return errors.New("messages are overdue")
		}
		if own.Cluster == nil {
			return nil
		}
		handle, err := c.js.Stream(ctx, own.Stream)
		if err != nil {
			return err
		}
		if !hostIsCurrent(own.Cluster.Leader, handle.CachedInfo().Cluster) {
			return errors.New("the consumer's server is behind")
		}
		return nil
	})
	return err == nil
}

// hostIsCurrent reports whether the named server leads a stream or keeps up with
// its leader.
func hostIsCurrent(host string, cluster *jetstream.ClusterInfo) bool {
	if cluster == nil || cluster.Leader == host {
		return true
	}
	for _, peer := range cluster.Replicas {
		if peer.Name == host {
			return cluster.Leader != "" && peer.Current && !peer.Offline
		}
	}
	return false
}
