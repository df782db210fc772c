package arrowio

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"strconv"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"
	"github.com/apache/arrow-go/v18/arrow/ipc"
	"github.com/apache/arrow-go/v18/arrow/memory"
	flatbuffers "github.com/google/flatbuffers/go"

	at "github.com/eigenfleet/eigenfleet/internal/arrowio/arrowtest"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

const testLimit = 1 << 20

// drain validates every column after an open, and counts the rows.
func drain(r *Reader, err error) (rows int64, _ error) {
	for err == nil {
		var batch arrow.RecordBatch
		if batch, err = r.Next(); errors.Is(err, io.EOF) {
			return rows, nil
		}
		for i := 0; err == nil && i < int(batch.NumCols()); i++ {
			_, err = Column(batch, i)
		}
		if err == nil {
			rows += batch.NumRows()
		}
	}
	return rows, err
}

func readPayload(payload []byte) (int64, error) {
	var r Reader
	return drain(&r, r.OpenPayload(payload, testLimit))
}

func readStream(stream io.Reader) (int64, error) {
	var r Reader
	return drain(&r, r.OpenStream(stream, testLimit))
}

func zeros(n int) arrow.RecordBatch {
	return at.Batch(nil, at.Column{Name: "x", Values: array.MakeFromData(flatData(at.Float64, n, make([]byte, 8*n)))})
}

func TestEveryCutIsNoticed(t *testing.T) {
	for _, whole := range [][]byte{at.Stream(t, at.Mixed(t)), at.File(t, at.Mixed(t))} {
		if rows, err := readPayload(whole); rows != 3 || err != nil {
			t.Fatalf("read %d rows: %v", rows, err)
		}
		for n := range whole {
			if _, err := readPayload(whole[:n]); err == nil {
				t.Fatalf("accepted a payload of the first %d of %d bytes", n, len(whole))
			}
			if _, err := readStream(bytes.NewReader(whole[:n])); err == nil {
				t.Fatalf("accepted a stream of the first %d of %d bytes", n, len(whole))
			}
		}
	}
}

func TestSecondStreamIsNotDroppedInSilence(t *testing.T) {
	_, err := readPayload(bytes.Repeat(at.Stream(t, zeros(1)), 2))
	at.Refused(t, err, "data follows the end-of-stream marker")
}

func TestStreamMayArriveInPieces(t *testing.T) {
	rows, err := readStream(iotest.HalfReader(bytes.NewReader(at.Stream(t, zeros(100_000)))))
	testkit.Check(t, err)
	at.Equal(t, rows, 100_000)
}

func TestFailedReadIsNotMistakenForDamage(t *testing.T) {
	failure := errors.New("disk on fire")
	start := at.Stream(t, zeros(1000))[:4000]
	if _, err := readStream(io.MultiReader(bytes.NewReader(start), iotest.ErrReader(failure))); !errors.Is(err, failure) {
		t.Fatalf("got %v", err)
	}
}

func TestLyingSizes(t *testing.T) {
	const rows, size = 777, 777 * 8
	plain := at.Stream(t, zeros(rows))
	nulls := at.Stream(t, at.Batch(nil, at.Column{Name: "x", Values: array.NewNull(rows)}))
	empty := at.Stream(t, array.NewRecordBatch(arrow.NewSchema(nil, nil), nil, rows))
	for name, c := range map[string]struct {
		payload []byte
		want    string
	}{
		"JSON":            {[]byte(`{"temp": 21.5, "flow": 3}`), "not Arrow IPC"},
		"body":            {at.Replace(t, plain, size, 1<<40), "cut short"},
		"negative body":   {at.Replace(t, plain, size, -8), "body of -8 bytes"},
		"rows":            {at.Replace(t, plain, rows, rows+1), "malformed"},
		"negative rows":   {at.Replace(t, plain, rows, -1), "negative length"},
		"null rows":       {at.Replace(t, nulls, rows, 1<<40), "claims 1099511627776 rows"},
		"rows of nothing": {at.Replace(t, empty, rows, 1<<40), "claims 1099511627776 rows"},
		"zstd":            {at.Replace(t, at.Stream(t, zeros(rows), ipc.WithZstd()), size, 1<<40), "too large"},
		"lz4":             {at.Replace(t, at.Stream(t, zeros(rows), ipc.WithLZ4()), size, 1<<40), "too large"},
		"honest bomb":     {at.Stream(t, zeros(testLimit), ipc.WithZstd()), "too large"},
		"file block":      {at.Replace(t, at.File(t, zeros(rows)), size, 1<<40), "the file does not hold"},
	} {
		t.Run(name, func(t *testing.T) {
			_, err := readPayload(c.payload)
			at.Refused(t, err, c.want)
		})
	}
	_, err := readStream(bytes.NewReader(at.Replace(t, plain, size, 1<<40)))
	at.Refused(t, err, "too large")
}

func TestLimitCoversAWholePayloadButOneBatchOfAStream(t *testing.T) {
	half := zeros(testLimit / 8 / 2)
	stream := at.Batches(t, []arrow.RecordBatch{half, half, half}, ipc.WithLZ4())
	_, err := readPayload(stream)
	at.Refused(t, err, "too large")
	rows, err := readStream(bytes.NewReader(stream))
	testkit.Check(t, err)
	at.Equal(t, rows, 3*half.NumRows())
}

func TestEachBatchPaysForItsDictionary(t *testing.T) {
	coded := &arrow.DictionaryType{IndexType: at.Int64, ValueType: at.Float64}
	column := array.NewDictionaryArray(coded, at.Of(t, "", at.Int64, "[0]").Values, zeros(testLimit/8/4).Column(0))
	batch := at.Batch(nil, at.Column{Name: "x", Values: column})
	_, err := readPayload(at.Batches(t, []arrow.RecordBatch{batch, batch, batch, batch}))
	at.Refused(t, err, "too large")
}

func TestIndexOutsideDictionary(t *testing.T) {
	coded := &arrow.DictionaryType{IndexType: at.Int64, ValueType: at.Float64}
	column := array.NewDictionaryArray(coded, at.Of(t, "", at.Int64, "[5]").Values, zeros(2).Column(0))
	_, err := readPayload(at.Stream(t, at.Batch(nil, at.Column{Name: "x", Values: column})))
	at.Refused(t, err, `column "x"`)
}

// everyLayout returns a row with each arrangement of buffers that Mixed lacks.
func everyLayout(t *testing.T) arrow.RecordBatch {
	x, codes := []arrow.Field{{Name: "x", Type: at.Int64, Nullable: true}}, []arrow.UnionTypeCode{0}
	var columns []at.Column
	for i, dataType := range []arrow.DataType{
		arrow.Null, arrow.FixedWidthTypes.Boolean, arrow.BinaryTypes.Binary, arrow.BinaryTypes.LargeBinary, arrow.BinaryTypes.LargeString,
		arrow.BinaryTypes.BinaryView, &arrow.FixedSizeBinaryType{ByteWidth: 2}, arrow.LargeListOf(at.Text), arrow.ListViewOf(at.Text),
		arrow.LargeListViewOf(at.Text), arrow.FixedSizeListOf(2, at.Text), arrow.MapOf(at.Text, at.Int64),
		arrow.SparseUnionOf(x, codes), arrow.DenseUnionOf(x, codes), arrow.FixedWidthTypes.MonthDayNanoInterval,
	} {
		columns = append(columns, at.Of(t, strconv.Itoa(i), dataType, "[null]"))
	}
	return at.Batch(nil, columns...)
}

func TestListsThatAreShorterThanTheSchemaNeeds(t *testing.T) {
	for _, batch := range []arrow.RecordBatch{at.Mixed(t), everyLayout(t)} {
		for _, slot := range []int{batchNodes, batchBuffers, batchVariadicCounts} {
			payload := at.Stream(t, batch)
			_, err := readPayload(payload)
			testkit.Check(t, err)

			var last message
			messages := framePayload(payload)
			for m, err := messages.next(); err == nil; m, err = messages.next() {
				last = m
			}
			header := rootTable(last.meta).child(messageHeader)
			last.meta[header.Vector(header.offset(slot))-offsetSize]-- // the list's length
			_, err = readPayload(payload)
			at.Refused(t, err, "lacks some of the columns")
		}
	}
}

func TestOversizedSchemas(t *testing.T) {
	schemaOf := func(fields ...arrow.Field) []byte {
		var out bytes.Buffer
		testkit.Check(t, ipc.NewWriter(&out, ipc.WithSchema(arrow.NewSchema(fields, nil))).Close())
		return out.Bytes()
	}
	wide := make([]arrow.Field, 2*limits.FreeFields)
	for i := range wide {
		wide[i] = arrow.Field{Name: strconv.Itoa(i), Type: at.Float64}
	}
	_, err := readPayload(schemaOf(wide...))
	testkit.Check(t, err)
	_, err = readPayload(sharedSchema("x", limits.Fields+1, 1))
	at.Refused(t, err, "fields")

	deep := at.Float64
	for range nesting {
		deep = arrow.ListOf(deep)
	}
	_, err = readPayload(schemaOf(arrow.Field{Name: "deep", Type: deep}))
	at.Refused(t, err, "over 32 deep")
}

// sharedSchema returns a small schema that expands to width^depth fields, since
// all the fields of a level are one table.
func sharedSchema(name string, width, depth int) []byte {
	b := flatbuffers.NewBuilder(0)
	text, fields := b.CreateString(name), flatbuffers.UOffsetT(0)
	for range depth {
		b.StartObject(fieldMetadata + 1)
		b.PrependUOffsetTSlot(fieldName, text, 0)
		b.PrependUOffsetTSlot(fieldChildren, fields, 0)
		field := b.EndObject()
		b.StartVector(offsetSize, width, offsetSize)
		for range width {
			b.PrependUOffsetT(field)
		}
		fields = b.EndVector(width)
	}
	b.StartObject(schemaFields + 1)
	b.PrependUOffsetTSlot(schemaFields, fields, 0)
	schema := b.EndObject()
	b.StartObject(messageHeader + 1)
	b.PrependUOffsetTSlot(messageHeader, schema, 0)
	b.PrependByteSlot(messageKind, byte(ipc.MessageSchema), 0)
	b.Finish(b.EndObject())
	return append(binary.LittleEndian.AppendUint32(nil, uint32(len(b.FinishedBytes()))), b.FinishedBytes()...)
}

func TestSchemaThatSharesItsParts(t *testing.T) {
	_, err := readPayload(sharedSchema("x", 10, 20))
	at.Refused(t, err, "over 16384 fields")
	_, err = readPayload(sharedSchema(strings.Repeat("x", 500_000), 16_000, 1))
	at.Refused(t, err, "too large")
}

func TestReaderKeepsASchemaButNoDictionary(t *testing.T) {
	var r Reader
	read := func(payload []byte) *arrow.Schema {
		_, err := drain(&r, r.OpenPayload(payload, testLimit))
		testkit.Check(t, err)
		return r.Schema()
	}
	if first := read(at.Stream(t, zeros(1))); read(at.Stream(t, zeros(2))) != first {
		t.Error("an unchanged schema was parsed again")
	}
	mixed := at.Stream(t, at.Mixed(t))
	if first := read(mixed); read(mixed) == first {
		t.Error("one payload's dictionaries were kept for the next")
	}
}

func TestBudgetAsAllocator(t *testing.T) {
	grow := func(size int) (err error) {
		defer Recover(&err)
		buffer := memory.NewResizableBuffer(NewBudget(1024))
		buffer.Resize(512)
		buffer.Resize(size)
		return nil
	}
	testkit.Check(t, grow(1024))
	if err := grow(1025); !errors.Is(err, ErrTooLarge) {
		t.Fatalf("got %v", err)
	}
}
