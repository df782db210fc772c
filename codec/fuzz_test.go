package codec_test

import (
	"bytes"
	"errors"
	"testing"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/ipc"

	"github.com/eigenfleet/eigenfleet/codec"
	at "github.com/eigenfleet/eigenfleet/internal/arrowio/arrowtest"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

// accepted checks what is promised of any decoder's error.
func accepted(t *testing.T, err error) bool {
	t.Helper()
	if err != nil && (errors.Is(err, codec.ErrDamaged) == errors.Is(err, codec.ErrNewerFormat) || names.Printable(err.Error()) != err.Error()) {
		t.Fatalf("ill-formed error %q", err)
	}
	return err == nil
}

// checkShards demands that payload is refused or gives shards that can be sent on,
// whatever the decoder saw before, and that it is left as it was.
func checkShards(t *testing.T, used *codec.ShardDecoder, payload []byte) {
	before := bytes.Clone(payload)
	shards, err := new(codec.ShardDecoder).Decode(payload)
	again, errAgain := used.Decode(payload)
	if accepted(t, err) != accepted(t, errAgain) || len(shards) != len(again) || !bytes.Equal(payload, before) {
		t.Fatalf("a new decoder gives %v, a used one %v, or the payload changed", err, errAgain)
	}
	for i, s := range shards {
		if s.Rows() == 0 || !bytes.Equal(encodeShard(t, s), encodeShard(t, again[i])) {
			t.Fatalf("shard %d is empty, or depends on earlier payloads", i)
		}
	}
}

// checkDecoder demands that payload is refused or gives a value that survives a
// round trip.
func checkDecoder[T any](t *testing.T, encode func(T) ([]byte, error), decode func([]byte) (T, error), payload []byte) {
	if v, err := decode(payload); accepted(t, err) {
		first := encoded(t, encode, v)
		if second := encoded(t, encode, decoded(t, decode, first)); !bytes.Equal(first, second) {
			t.Fatalf("%+v changes in a round trip", v)
		}
	}
}

func arrowShards(t testing.TB) [][]byte {
	coded := &arrow.DictionaryType{IndexType: at.Int64, ValueType: at.Float64}
	growing := []arrow.RecordBatch{at.Batch(nil, at.Of(t, "a", coded, "[1]")), at.Batch(nil, at.Of(t, "a", coded, "[1, 2]"))}
	plain := at.Batch(nil, at.Of(t, "a", at.Float64, "[1, 2]"), at.Of(t, "b", at.Int64, "[3, null]"))
	return [][]byte{
		encodeShard(t, sampleShard()),
		encodeShard(t, gathered()),
		at.Stream(t, plain),
		at.Stream(t, plain, ipc.WithZstd()),
		at.File(t, plain, ipc.WithLZ4()),
		at.Batches(t, growing, ipc.WithDictionaryDeltas(true)),
		at.Stream(t, at.Mixed(t)),
	}
}

func TestShardsWithOneDamagedSpot(t *testing.T) {
	var used codec.ShardDecoder
	payloads := arrowShards(t)
	if testing.Short() {
		payloads = payloads[:2]
	}
	for _, payload := range payloads {
		for damaged := range at.Damaged(payload) {
			checkShards(t, &used, damaged)
		}
	}
}

func TestReportWithOneDamagedSpot(t *testing.T) {
	for damaged := range at.Damaged(at.Stream(t, foreignReport(t))) {
		checkDecoder(t, codec.EncodeReport, codec.DecodeReport, damaged)
	}
}

func FuzzArrowShard(f *testing.F) {
	for _, payload := range arrowShards(f) {
		f.Add(payload, payload)
	}
	f.Fuzz(fuzzShards)
}

func FuzzJSONShard(f *testing.F) {
	for text := range goodJSON {
		f.Add([]byte(text), []byte(text))
	}
	for text := range badJSON {
		f.Add([]byte(text), []byte(`{"a":1}`))
	}
	f.Fuzz(fuzzShards)
}

func fuzzShards(t *testing.T, first, second []byte) {
	var used codec.ShardDecoder
	checkShards(t, &used, first)
	checkShards(t, &used, second)
}

func FuzzReport(f *testing.F) {
	f.Add(encoded(f, codec.EncodeReport, sampleReport()))
	f.Add(at.Stream(f, foreignReport(f)))
	f.Fuzz(func(t *testing.T, payload []byte) { checkDecoder(t, codec.EncodeReport, codec.DecodeReport, payload) })
}

func FuzzCheckpoint(f *testing.F) {
	f.Add(encoded(f, codec.EncodeCheckpoint, sampleCheckpoint()))
	f.Fuzz(func(t *testing.T, payload []byte) {
		if len(payload) >= 12 {
			payload = seal(bytes.Clone(payload)) // or nothing would get past the checksum
		}
		checkDecoder(t, codec.EncodeCheckpoint, codec.DecodeCheckpoint, payload)
	})
}

func FuzzModel(f *testing.F) {
	f.Add(encoded(f, codec.EncodeModel, sampleModel()))
	f.Fuzz(func(t *testing.T, payload []byte) { checkDecoder(t, codec.EncodeModel, codec.DecodeModel, payload) })
}

func FuzzModelJSON(f *testing.F) {
	f.Add(encoded(f, codec.EncodeModelJSON, sampleModel()))
	f.Add([]byte(minimalModel))
	f.Fuzz(func(t *testing.T, payload []byte) {
		checkDecoder(t, codec.EncodeModelJSON, codec.DecodeModelJSON, payload)
	})
}

func FuzzAlert(f *testing.F) {
	f.Add(encoded(f, codec.EncodeAlert, sampleAlert()))
	f.Fuzz(func(t *testing.T, payload []byte) { checkDecoder(t, codec.EncodeAlert, codec.DecodeAlert, payload) })
}

func FuzzEvidence(f *testing.F) {
	f.Add(encoded(f, codec.EncodeEvidence, sampleEvidence()))
	f.Fuzz(func(t *testing.T, payload []byte) {
		checkDecoder(t, codec.EncodeEvidence, codec.DecodeEvidence, payload)
	})
}

func FuzzAction(f *testing.F) {
	f.Add(encoded(f, codec.EncodeAction, sampleAction()))
	f.Fuzz(func(t *testing.T, payload []byte) { checkDecoder(t, codec.EncodeAction, codec.DecodeAction, payload) })
}
