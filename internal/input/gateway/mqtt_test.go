package gateway

import (
	"context"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/app/broker/brokertest"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/pca"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

func TestMessagesOfQoS0ThatAFullQueueLosesAreWarnedOf(t *testing.T) {
	t.Parallel()
	client, err := pipeline.Connect(t.Context(), brokertest.Start(t).URL(), pipeline.Options{Wait: true})
	testkit.Check(t, err)
	t.Cleanup(client.Close)
	settings := pipeline.Settings{Settings: pca.Settings{Method: pca.Pooled, Rank: 1}}
	testkit.Start(t.Context(), t, client.NewAggregator(pipeline.AggregatorOptions{Settings: settings, Interval: time.Millisecond, Alone: true}).Run)
	testkit.Start(t.Context(), t, client.NewEstimator(pipeline.EstimatorOptions{Interval: time.Millisecond, Alone: true}).Run)

	topic, _ := ParseTopic("{site}")
	g, m := New(client.NewProducer(pipeline.ProducerOptions{}), Options{}), &MQTT{Topics: []Topic{topic}}
	g.queued = queueBytes + 1
	for _, d := range []delivery{{body: []byte(`{"a":9}`)}, {body: []byte(`{"a":9}`)}, {body: []byte(`{"a":1} {"a":3}`), sure: true}} {
		d.topic = "north"
		m.receive(t.Context(), g, d)
	}
	testkit.Start(t.Context(), t, func(ctx context.Context) error {
		return g.Run(ctx, func(ctx context.Context, _ *Gateway) error { <-ctx.Done(); return nil })
	})
	testkit.Eventually(t, func() error {
		model, err := client.Model(t.Context())
		if err == nil && (model.Rows != 2 || !strings.Contains(fmt.Sprint(model.Warnings), droppedNote+" (2 in")) {
			err = fmt.Errorf("%d rows, and the warnings %q", model.Rows, model.Warnings)
		}
		return err
	})
}

func TestAMessageIsAcknowledgedOnlyOnceTheBrokerHasStoredIt(t *testing.T) {
	t.Parallel()
	client, err := pipeline.Connect(t.Context(), brokertest.Start(t).URL(), pipeline.Options{Wait: true})
	testkit.Check(t, err)
	t.Cleanup(client.Close)
	testkit.Check(t, client.Ensure(t.Context()))
	sink := &countingSink{Producer: client.NewProducer(pipeline.ProducerOptions{})}
	topic, _ := ParseTopic("{site}")
	g, m := New(sink, Options{}), &MQTT{Topics: []Topic{topic}}
	const messages = 20
	storedAtAck := make(chan int64, messages)
	testkit.Start(t.Context(), t, func(ctx context.Context) error {
		return g.Run(ctx, func(ctx context.Context, _ *Gateway) error {
			for range messages {
				m.receive(ctx, g, delivery{topic: "north", body: []byte(`{"a":1}`), sure: true, ack: func() { storedAtAck <- sink.stored.Load() }})
			}
			<-ctx.Done()
			return nil
		})
	})
	for n := range int64(messages) {
		if stored := <-storedAtAck; stored <= n {
			t.Fatalf("message %d is acknowledged when %d are stored", n+1, stored)
		}
	}
}

// A countingSink knows how many rows the broker has confirmed.
type countingSink struct {
	*pipeline.Producer
	published, stored atomic.Int64
}

func (s *countingSink) Publish(ctx context.Context, site string, shard codec.Shard) error {
	s.published.Add(int64(shard.Rows()))
	return s.Producer.Publish(ctx, site, shard)
}

func (s *countingSink) Flush(ctx context.Context) error {
	err := s.Producer.Flush(ctx)
	if err == nil {
		s.stored.Store(s.published.Load())
	}
	return err
}
