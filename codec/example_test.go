package codec_test

import (
	"errors"
	"fmt"
	"log"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/pca"
)

func ExampleAppendShard() {
	payload, err := codec.AppendShard(nil, codec.Shard{
		Columns: []string{"temp", "flow"},
		Values:  []float64{20.5, 3.1, 20.7, 3.0},
		Source:  "boot-17",
		Offset:  1000,
	})
	if err != nil {
		log.Fatal(err)
	}

	var decoder codec.ShardDecoder
	shards, err := decoder.Decode(payload)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(shards[0].Rows(), "rows from offset", shards[0].Offset)
	// Output: 2 rows from offset 1000
}

func ExampleShardDecoder_Decode() {
	var decoder codec.ShardDecoder
	shards, err := decoder.Decode([]byte(`{"time": "12:00", "temp": 20.5, "pump": {"flow": "3.1", "head": null}}`))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(shards[0].Columns, shards[0].Values, shards[0].Ignored)

	_, err = decoder.Decode([]byte(`{"temp": 20.5, "temp": 21}`))
	fmt.Println(errors.Is(err, codec.ErrDamaged), err)
	// Output:
	// [temp pump.flow pump.head] [20.5 3.1 NaN] [time]
	// true invalid shard: field "temp" appears twice
}

// A site that finds its own eigenpairs needs to fill in only these fields.
func ExampleEncodeReport() {
	payload, err := codec.EncodeReport(codec.Report{
		Columns: []string{"temp", "flow"},
		Stats: &pca.Report{
			Rows:         500,
			Mean:         []float64{20.6, 3.05},
			Eigenvalues:  []float64{2.5},
			Eigenvectors: [][]float64{{0.6, -0.8}},
		},
	})
	if err != nil {
		log.Fatal(err)
	}

	report, err := codec.DecodeReport(payload)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(report.Stats.Rows, report.Stats.Eigenvectors)
	// Output: 500 [[0.6 -0.8]]
}
