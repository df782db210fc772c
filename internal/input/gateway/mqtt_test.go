package gateway

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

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
