package codec_test

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"
	"unsafe"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"
	"github.com/apache/arrow-go/v18/arrow/ipc"

	"github.com/eigenfleet/eigenfleet/codec"
	at "github.com/eigenfleet/eigenfleet/internal/arrowio/arrowtest"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

var nan, inf = math.NaN(), math.Inf(1)

// shard returns a shard with the columns that a space separates.
func shard(columns string, values ...float64) codec.Shard {
	return codec.Shard{Columns: strings.Fields(columns), Width: len(strings.Fields(columns)), Values: values}
}

func from(source string, offset int64, s codec.Shard) codec.Shard {
	s.Source, s.Offset = source, offset
	return s
}

// raw marks shards as decoding does those that another program has written.
func raw(shards ...codec.Shard) []codec.Shard {
	shards = slices.Clone(shards)
	for i := range shards {
		shards[i].Raw = true
	}
	return shards
}

func timed(s codec.Shard, times ...int64) codec.Shard {
	s.Times = times
	return s
}

func ignoring(fields string, s codec.Shard) codec.Shard {
	s.Ignored = strings.Fields(fields)
	return s
}

func wideShard(rows, p int) codec.Shard {
	s := codec.Shard{Width: p, Values: make([]float64, rows*p), Source: "file-0123456789abcdef", Offset: 1 << 40}
	for j := range p {
		s.Columns = append(s.Columns, fmt.Sprint("sensor ", j))
	}
	for i := range s.Values {
		s.Values[i] = float64(i) / 8
	}
	return s
}

func encodeShard(t testing.TB, s codec.Shard) []byte {
	t.Helper()
	payload, err := codec.AppendShard(nil, s)
	testkit.Check(t, err)
	return payload
}

func decodeShards(t testing.TB, payload []byte) []codec.Shard {
	t.Helper()
	shards, err := new(codec.ShardDecoder).Decode(payload)
	testkit.Check(t, err)
	return shards
}

func refusedAsDamaged(t testing.TB, err error, words string) {
	t.Helper()
	at.Refused(t, err, words)
	if !errors.Is(err, codec.ErrDamaged) || errors.Is(err, codec.ErrNewerFormat) {
		t.Fatalf("%v is not ErrDamaged alone", err)
	}
}

// gathered returns a shard with every field that a gateway may set.
func gathered() codec.Shard {
	s := timed(shard("a b", 1, 2, 3, nan), -5, codec.NoTime)
	s.Every, s.Lag, s.Raw, s.Chosen = time.Minute, time.Second, true, true
	s.Notes, _ = sampleNotes()
	return s
}

func TestShardsWithTimesAndNotesFit(t *testing.T) {
	for _, p := range []int{1, 7, 100} {
		s := gathered()
		s.Columns, s.Source, s.Offset, s.Missing = wideShard(0, p).Columns, strings.Repeat("s", limits.NameBytes), 1<<62, "hold"
		const room = 1 << 20
		rows := s.Fit(room)
		s.Values, s.Times = make([]float64, p*rows), slices.Repeat([]int64{codec.NoTime}, rows)
		if size := len(encodeShard(t, s)); size > room || size < room*9/10 {
			t.Errorf("%d rows of %d columns take %d bytes of %d", rows, p, size, room)
		}
	}
}

func TestShardRoundTrip(t *testing.T) {
	held := from(`a "b"`, 1<<33, shard(`é <b> "q",`, 1, nan, -inf, 5e-324, math.MaxFloat64, 0))
	held.Missing = "hold"
	for _, s := range []codec.Shard{held, gathered(), shard("x", 1), {Width: 2, Values: []float64{1, 2}}, wideShard(2, limits.Columns)} {
		at.Equal(t, decodeShards(t, encodeShard(t, s)), []codec.Shard{s})
	}
	at.Equal(t, decodeShards(t, encodeShard(t, shard("x"))), nil)
}

func TestShardIsDecodedInPlaceOnlyIfAligned(t *testing.T) {
	s := wideShard(4, 3)
	for _, prefix := range []int{0, 3, 8} {
		payload, err := codec.AppendShard(make([]byte, prefix), s)
		testkit.Check(t, err)
		values := decodeShards(t, payload[prefix:])[0].Values
		at.Equal(t, values, s.Values)
		at.Equal(t, uintptr(unsafe.Pointer(&values[0]))%8, 0)
		clear(payload)
		at.Equal(t, values[1] == 0, prefix%8 == 0)
	}
}

func TestShardRowsFit(t *testing.T) {
	for _, p := range []int{1, 7, 100, 30_000} {
		s := wideShard(0, p)
		s.Source, s.Offset, s.Missing = strings.Repeat("s", limits.NameBytes), 1<<62, "hold"
		s.Columns[0] = strings.Repeat("<", limits.NameBytes) // six bytes each in JSON
		const room = 1 << 20
		s.Values = make([]float64, p*codec.ShardRows(s.Columns, s.Source, room))
		if size := len(encodeShard(t, s)); size > room || size < room-8*p-1024 {
			t.Errorf("%d rows of %d columns take %d bytes of %d", s.Rows(), p, size, room)
		}
		at.Equal(t, codec.ShardRows(s.Columns, s.Source, 100), 0)
	}
}

func TestEncoderRefusesWhatTheDecoderWould(t *testing.T) {
	for want, s := range map[string]codec.Shard{
		"no columns":                 {},
		"3 values do not make whole": shard("a b", 1, 2, 3),
		`column "a" appears twice`:   shard("a a", 1, 2),
		"column 2: name is empty":    {Columns: []string{"a", ""}},
		"131073 columns":             wideShard(0, limits.Columns+1),
		"offset -1":                  from("s", -1, shard("a", 1)),
		"not skip, hold or use":      {Width: 1, Missing: "guess"},
		"2 times for 1 rows":         timed(shard("a", 1), 1, 2),
		"its interval is not":        {Width: 1, Every: -1},
		"65 notes":                   {Width: 1, Notes: make([]codec.Note, limits.Notes+1)},
	} {
		_, err := codec.AppendShard(nil, s)
		at.Refused(t, err, want)
	}
}

func TestColumnsStayTheSameSlice(t *testing.T) {
	foreign := func(offset string) []byte {
		metadata := map[string]string{"eigenfleet.source": "s", "eigenfleet.offset": offset}
		return at.Stream(t, at.Batch(metadata, at.Of(t, "a", at.Int64, "[1]")))
	}
	for _, pair := range [][2][]byte{
		{encodeShard(t, from("s", 0, shard("a", 1))), encodeShard(t, from("t", 9, shard("a", 2, 3)))},
		{foreign("0"), foreign("1")},
		{[]byte(`{"a":1}`), []byte(`{"a":2,"note":"x"}`)},
	} {
		var d codec.ShardDecoder
		first, err := d.Decode(pair[0])
		testkit.Check(t, err)
		second, err := d.Decode(pair[1])
		testkit.Check(t, err)
		if &first[0].Columns[0] != &second[0].Columns[0] {
			t.Errorf("%q got new columns", pair[1])
		}
		at.Equal(t, first, decodeShards(t, pair[0]))
		at.Equal(t, second, decodeShards(t, pair[1]))
	}
}

func TestShardsOfOtherWriters(t *testing.T) {
	mixed := ignoring("site view nested", shard("plain coded runs price", 1.5, 7, 2, 0.1, nan, 7, 2, -1.25, 3, nan, 4, nan))
	mixed = raw(timed(mixed, 1e9, 2e9, 3e9))[0]
	pairs := arrow.FixedSizeListOf(2, arrow.PrimitiveTypes.Float32)
	for name, c := range map[string]struct {
		payload []byte
		want    codec.Shard
	}{
		"stream": {at.Stream(t, at.Mixed(t)), mixed},
		"zstd":   {at.Stream(t, at.Mixed(t), ipc.WithZstd()), mixed},
		"lz4":    {at.Stream(t, at.Mixed(t), ipc.WithLZ4()), mixed},
		"file":   {at.File(t, at.Mixed(t)), mixed},
		"pandas": {
			at.Stream(t, at.Batch(nil, at.Of(t, "a", at.Int64, "[1]"), at.Of(t, "dead", arrow.Null, "[null]"), at.Of(t, "__index_level_0__", at.Int64, "[9]"))),
			raw(ignoring("__index_level_0__", shard("a dead", 1, nan)))[0],
		},
		"rows without names": {
			at.Stream(t, at.Batch(nil, at.Of(t, "note", at.Text, `["a","b","c"]`), at.Of(t, "v", pairs, "[[1,2],null,[null,4]]"))),
			ignoring("note", codec.Shard{Width: 2, Values: []float64{1, 2, nan, nan, nan, 4}}),
		},
	} {
		t.Run(name, func(t *testing.T) { at.Equal(t, decodeShards(t, c.payload), []codec.Shard{c.want}) })
	}
}

func TestBigEndianShardIsReadAndLeftAsItCame(t *testing.T) {
	big := arrow.NewSchemaWithEndian([]arrow.Field{{Name: "a", Type: arrow.PrimitiveTypes.Uint16}}, nil, 1)
	payload := at.Stream(t, array.NewRecordBatch(big, []arrow.Array{at.Of(t, "", arrow.PrimitiveTypes.Uint16, "[256]").Values}, 1))
	before := bytes.Clone(payload)
	at.Equal(t, decodeShards(t, payload), raw(shard("a", 1)))
	at.Equal(t, payload, before)
}

func TestOffsetsRunOnThroughRecordBatches(t *testing.T) {
	batch := at.Batch(map[string]string{"eigenfleet.source": "s", "eigenfleet.offset": "10"}, at.Of(t, "a", at.Float64, "[1,2]"))
	jump := array.NewRecordBatchWithMetadata(batch.Schema(), batch.Columns(), 2, arrow.MetadataFrom(map[string]string{"eigenfleet.offset": "50"}))
	rows := shard("a", 1, 2)
	at.Equal(t, decodeShards(t, at.Batches(t, []arrow.RecordBatch{batch, batch.NewSlice(0, 0), batch, jump, batch})),
		raw(from("s", 10, rows), from("s", 12, rows), from("s", 50, rows), from("s", 52, rows)))
}

func TestSourceInTheSchemaAndOffsetInTheRecordBatch(t *testing.T) {
	batch := at.Batch(map[string]string{"eigenfleet.source": "s"}, at.Of(t, "a", at.Float64, "[1]"))
	batch = array.NewRecordBatchWithMetadata(batch.Schema(), batch.Columns(), 1, arrow.MetadataFrom(map[string]string{"eigenfleet.offset": "7"}))
	at.Equal(t, decodeShards(t, at.Stream(t, batch)), raw(from("s", 7, shard("a", 1))))
}

func TestBadArrowShards(t *testing.T) {
	a, rows := at.Of(t, "a", at.Float64, "[1]"), at.Of(t, "v", arrow.FixedSizeListOf(2, at.Float64), "[[1,2]]")
	with := func(key, value string, column at.Column) []byte {
		return at.Stream(t, at.Batch(map[string]string{"eigenfleet." + key: value}, column))
	}
	good := encodeShard(t, shard("a", 1))
	endless := at.Of(t, "a", arrow.RunEndEncodedOf(at.Int64, at.Float64), "["+strings.Repeat("1,", 776)+"1]")
	for want, payload := range map[string][]byte{
		"cut short":                     good[:len(good)-8],
		`no variable is among`:          at.Stream(t, at.Batch(nil, at.Of(t, "a", at.Text, `["1"]`))),
		`its fields: "dead"`:            at.Stream(t, at.Batch(nil, at.Column{Name: "dead", Values: array.NewNull(1 << 28)})),
		"it has no fields":              at.Stream(t, array.NewRecordBatch(arrow.NewSchema(nil, nil), nil, 1<<28)),
		"268435456 rows of 1 columns":   at.Replace(t, at.Stream(t, at.Batch(nil, endless)), 777, 1<<28),
		`column "a" appears twice`:      at.Stream(t, at.Batch(nil, a, a)),
		"but no eigenfleet.offset":      with("source", "s", a),
		"but no eigenfleet.source":      with("offset", "1", a),
		`is "ten", not a whole number`:  with("offset", "ten", a),
		"not skip, hold or use":         with("missing", "zero", a),
		"not a JSON list":               with("columns", "a,b", rows),
		"1 names for rows of 2":         with("columns", `["a"]`, rows),
		"over the limit of 64 MiB":      make([]byte, limits.ShardBytes+1),
		"the message is empty":          nil,
		`it starts with "temp=21\x1b["`: []byte("temp=21\x1b["),
	} {
		shards, err := new(codec.ShardDecoder).Decode(payload)
		refusedAsDamaged(t, err, want)
		at.Equal(t, shards, nil)
	}
}
