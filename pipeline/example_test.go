package pipeline_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"sync"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/app/broker"
	"github.com/eigenfleet/eigenfleet/pca"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

// The whole pipeline in one process.
func Example() {
	server, err := broker.Start(broker.Options{Port: broker.AnyPort, Scratch: true}) // any NATS server with JetStream
	if err != nil {
		log.Fatal(err)
	}
	defer server.Close()
	ctx, stop := context.WithCancel(context.Background())
	client, err := pipeline.Connect(ctx, server.URL(), pipeline.Options{Wait: true})
	if err != nil {
		log.Fatal(err)
	}
	defer client.Close()

	var services sync.WaitGroup
	defer services.Wait()
	defer stop()
	for _, run := range []func(context.Context) error{
		client.NewEstimator(pipeline.EstimatorOptions{}).Run,
		client.NewAggregator(pipeline.AggregatorOptions{Settings: pipeline.Settings{Settings: pca.Settings{Rank: 1}}}).Run,
	} {
		services.Go(func() {
			if err := run(ctx); err != nil {
				log.Fatal(err)
			}
		})
	}

	producer, columns := client.NewProducer(pipeline.ProducerOptions{}), []string{"flow", "pressure"}
	if err := errors.Join(
		producer.Publish(ctx, "north", codec.Shard{Columns: columns, Values: []float64{3, 4, -3, -4}}),
		producer.Publish(ctx, "south", codec.Shard{Columns: columns, Values: []float64{6, 8, -6, -8}}),
		producer.Flush(ctx),
		client.Settle(ctx),
	); err != nil {
		log.Fatal(err)
	}
	model, err := client.Model(ctx)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%d rows at %d sites; variance %.1f\n", model.Rows, model.Sites, model.Eigenvalues[0])
	// Output: 4 rows at 2 sites; variance 62.5
}

func ExampleClient_Models() {
	ctx := context.Background()
	client, err := pipeline.Connect(ctx, "nats://127.0.0.1:4222", pipeline.Options{})
	if err != nil {
		log.Fatal(err)
	}
	defer client.Close()
	for model, err := range client.Models(ctx) {
		if err != nil {
			log.Print(err) // there is no model yet, or the loop is about to end
			continue
		}
		fmt.Println(model.Revision, model.Eigenvalues)
	}
}
