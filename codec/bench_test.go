package codec_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/apache/arrow-go/v18/arrow/array"
	"github.com/apache/arrow-go/v18/arrow/memory"

	"github.com/eigenfleet/eigenfleet/codec"
	at "github.com/eigenfleet/eigenfleet/internal/arrowio/arrowtest"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/pca"
)

// measure times work on a payload of the given size.
func measure(b *testing.B, name string, size int, work func() error) {
	b.Run(name, func(b *testing.B) {
		b.SetBytes(int64(size))
		b.ReportAllocs()
		for b.Loop() {
			if err := work(); err != nil {
				b.Fatal(err)
			}
		}
	})
}

func measureShard(b *testing.B, name string, payload []byte) {
	var d codec.ShardDecoder
	measure(b, name, len(payload), func() error { return errorOf(d.Decode(payload)) })
}

func BenchmarkArrowShard(b *testing.B) {
	for _, p := range []int{100, 1000} {
		s := wideShard(1<<17/p, p)
		payload := encodeShard(b, s)
		measure(b, fmt.Sprint("encode/p=", p), len(payload), func() error { return errorOf(codec.AppendShard(payload[:0], s)) })
		measureShard(b, fmt.Sprint("rows/p=", p), payload)
		measureShard(b, fmt.Sprint("unaligned/p=", p), append([]byte{0}, payload...)[1:])

		columns := make([]at.Column, p)
		for j := range columns {
			builder := array.NewFloat64Builder(memory.DefaultAllocator)
			builder.AppendValues(s.Values[:s.Rows()], nil)
			columns[j] = at.Column{Name: s.Columns[j], Values: builder.NewArray()}
		}
		measureShard(b, fmt.Sprint("columns/p=", p), at.Stream(b, at.Batch(nil, columns...)))
	}
}

func BenchmarkJSONShard(b *testing.B) {
	fields := []string{`"source":"plc-7"`, `"seq":123456`}
	for j := range 20 {
		fields = append(fields, fmt.Sprintf(`"sensor_%d":%.4f`, j, 17.3171*float64(j)))
	}
	measureShard(b, "p=20", []byte("{"+strings.Join(fields, ",")+"}"))
}

func BenchmarkReport(b *testing.B) {
	const p, pairs = 100, 20
	r := codec.Report{Site: "north", Time: noon, Columns: wideShard(0, p).Columns, Stats: &pca.Report{Rows: 1000, Mean: make([]float64, p)}}
	for k := range pairs {
		vector := make([]float64, p)
		vector[k] = 1
		r.Stats.Eigenvalues, r.Stats.Eigenvectors = append(r.Stats.Eigenvalues, 1), append(r.Stats.Eigenvectors, vector)
	}
	payload := encoded(b, codec.EncodeReport, r)
	measure(b, "encode", len(payload), func() error { return errorOf(codec.EncodeReport(r)) })
	measure(b, "decode", len(payload), func() error { return errorOf(codec.DecodeReport(payload)) })
}

func BenchmarkCheckpoint(b *testing.B) {
	for _, p := range []int{20, limits.Columns} {
		c := codec.Checkpoint{Columns: wideShard(0, p).Columns, Moments: pca.MomentsState{Scatter: make([]float64, p*(p+1)/2)}}
		payload := encoded(b, codec.EncodeCheckpoint, c)
		measure(b, fmt.Sprint("encode/p=", p), len(payload), func() error { return errorOf(codec.EncodeCheckpoint(c)) })
		measure(b, fmt.Sprint("decode/p=", p), len(payload), func() error { return errorOf(codec.DecodeCheckpoint(payload)) })
	}
}
