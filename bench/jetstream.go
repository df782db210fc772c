package main

import (
	"context"
	"errors"

	"github.com/nats-io/nats.go/jetstream"
	"golang.org/x/sync/errgroup"
)

// A plain client keeps as much in flight as a pipeline.Producer does.
const (
	windowBytes    = 8 << 20
	windowMessages = 256
)

// publish stores n messages of about equal size, with acknowledgements pipelined.
func (r *rig) publish(ctx context.Context, n int, message func(i int) (subject string, payload []byte, err error)) error {
	var window []jetstream.PubAckFuture
	shrink := func(size int) error {
		for ; len(window) > size; window = window[1:] {
			select {
			case <-window[0].Ok():
			case err := <-window[0].Err():
				return err
			case <-ctx.Done():
				return ctx.Err()
			}
		}
		return nil
	}
	for i := range n {
		subject, payload, err := message(i)
		if err != nil {
			return err
		}
		ack, err := r.js.PublishAsync(subject, payload)
		if err != nil {
			return err
		}
		window = append(window, ack)
		if err := shrink(min(windowMessages, windowBytes/len(payload))); err != nil {
			return err
		}
	}
	return shrink(0)
}

// bare is the trial of JetStream alone on the rig's broker: n messages go into a
// file stream and out to a consumer that neither reads nor acknowledges them.
// Freeing them is not timed.
func (r *rig) bare(ctx context.Context, n int, payloads [][]byte) trial {
	const name = "bare"
	return func() (seconds float64, err error) {
		stream, err := r.js.CreateStream(ctx, jetstream.StreamConfig{Name: name, Storage: jetstream.FileStorage})
		if err != nil {
			return 0, err
		}
		defer func() { err = errors.Join(err, r.js.DeleteStream(ctx, name)) }()
		consumer, err := stream.OrderedConsumer(ctx, jetstream.OrderedConsumerConfig{})
		if err != nil {
			return 0, err
		}
		messages, err := consumer.Messages(jetstream.PullMaxMessagesWithBytesLimit(4096, windowBytes))
		if err != nil {
			return 0, err
		}
		defer messages.Stop()
		return timed(func() error {
			group, ctx := errgroup.WithContext(ctx)
			defer context.AfterFunc(ctx, messages.Stop)()
			group.Go(func() error {
				return r.publish(ctx, n, func(i int) (string, []byte, error) { return name, payloads[i%len(payloads)], nil })
			})
			group.Go(func() (err error) {
				for i := 0; i < n && err == nil; i++ {
					_, err = messages.Next()
				}
				return err
			})
			return group.Wait()
		})()
	}
}
