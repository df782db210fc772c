package columnar

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/parquet"
	"github.com/apache/arrow-go/v18/parquet/compress"
	"github.com/apache/arrow-go/v18/parquet/pqarrow"

	"github.com/eigenfleet/eigenfleet/internal/arrowio"
	at "github.com/eigenfleet/eigenfleet/internal/arrowio/arrowtest"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

func parquetFile(t testing.TB, batch arrow.RecordBatch, options ...parquet.WriterProperty) []byte {
	t.Helper()
	var out bytes.Buffer
	w, err := pqarrow.NewFileWriter(batch.Schema(), &out, parquet.NewWriterProperties(options...), pqarrow.DefaultWriterProps())
	testkit.Check(t, err)
	testkit.Check(t, w.Write(batch))
	testkit.Check(t, w.Close())
	return out.Bytes()
}

// parquetVariants returns batch, whose columns include n and site, in each codec,
// encoding and version of page.
func parquetVariants(t testing.TB, batch arrow.RecordBatch, options ...parquet.WriterProperty) (files [][]byte) {
	c, e, plain := compress.Codecs, parquet.Encodings, parquet.WithDictionaryDefault(false)
	delta, v2 := parquet.WithEncodingFor("n", e.DeltaBinaryPacked), parquet.WithDataPageVersion(parquet.DataPageV2)
	for _, variant := range [][]parquet.WriterProperty{
		{plain, delta, parquet.WithEncodingFor("site", e.DeltaByteArray)},
		{parquet.WithCompression(c.Snappy)},
		{plain, delta, parquet.WithEncodingFor("site", e.DeltaLengthByteArray), v2},
		{parquet.WithCompression(c.Zstd), v2},
		{parquet.WithCompression(c.Gzip), plain, parquet.WithEncodingFor("n", e.ByteStreamSplit)},
		{parquet.WithCompression(c.Brotli), plain},
		{parquet.WithCompression(c.Lz4Raw)},
	} {
		files = append(files, parquetFile(t, batch, slices.Concat(variant, options)...))
	}
	return files
}

func withSites(t testing.TB, rows int) (arrow.RecordBatch, contents) {
	batch, want := counting(rows)
	for i := range rows {
		want.Sites = append(want.Sites, fmt.Sprint("plant ", i%300))
	}
	site := at.Of(t, "site", at.Text, `["`+strings.Join(want.Sites, `","`)+`"]`)
	return at.Batch(nil, at.Column{Name: "n", Values: batch.Column(0)}, at.Column{Name: "half", Values: batch.Column(1)}, site), want
}

func TestParquetWithManyPagesAndRowGroups(t *testing.T) {
	batch, want := withSites(t, 2500)
	for _, data := range parquetVariants(t, batch, parquet.WithMaxRowGroupLength(1000), parquet.WithDataPageSize(512), parquet.WithBatchSize(300)) {
		at.Equal(t, mustRead(t, data, "site"), want)
	}
}

func TestParquetDecimalsStoredAsIntegers(t *testing.T) {
	batch := at.Batch(nil,
		at.Of(t, "short", &arrow.Decimal128Type{Precision: 5, Scale: 1}, `["-0.3"]`),
		at.Of(t, "long", &arrow.Decimal128Type{Precision: 15, Scale: 3}, `["123456789012.345"]`))
	at.Equal(t, mustRead(t, parquetFile(t, batch, parquet.WithStoreDecimalAsInteger(true)), "").Values, []float64{-0.3, 123456789012.345})
}

func withFooter(footer string) []byte {
	return append(binary.LittleEndian.AppendUint32([]byte("PAR1"+footer), uint32(len(footer))), "PAR1"...)
}

func TestParquetFooterThatLies(t *testing.T) {
	// In Thrift's compact form, \x29 opens the schema and \x49 the row groups, \xfc
	// is a list of structs with its length to follow, and \x55 is a count of children.
	for want, data := range map[string][]byte{
		"claims a footer of 2147483647 bytes": []byte("PAR1\xff\xff\xff\x7fPAR1"),
		"is encrypted":                        []byte("PAR1\x00\x00\x00\x00PARE"),
		"footer cannot be read":               withFooter("\x49\xfc\xff\xff\xff\x1f\x00"),
		"over the limit of 16384":             withFooter("\x29\xfc\x82\x80\x01" + strings.Repeat("\x00", 16387)),
		"a field claims 2147483647 children":  withFooter("\x29\x1c\x55\xfe\xff\xff\xff\x0f\x00\x00"),
		"nests fields over 32 deep":           withFooter("\x29\xfc\x40" + strings.Repeat("\x55\x02\x00", 64) + "\x00"),
	} {
		_, err := read(data, "")
		at.Refused(t, err, want)
	}
}

func TestParquetPageThatLies(t *testing.T) {
	const rows = 1001
	batch, _ := withSites(t, rows)
	files := parquetVariants(t, batch)
	varint := func(v int64) []byte { return binary.AppendVarint(nil, v) }
	tamper := func(data, old, lie []byte) []byte {
		if !bytes.Contains(data, old) {
			t.Fatalf("the file holds no %q", old)
		}
		return bytes.Replace(data, old, lie, 1)
	}
	deltaHeader := binary.AppendUvarint([]byte{0x80, 0x01, 0x04}, rows)
	for want, data := range map[string][]byte{
		`column "n": a page claims 8000 values`: tamper(files[0], varint(rows), varint(8000)),
		"blocks of 2147483648 values":           tamper(files[0], deltaHeader, []byte{0x80, 0x80, 0x80, 0x80, 0x08}),
		"not of the size that its header":       tamper(files[1], binary.AppendUvarint(nil, 8*rows), []byte{0xFF, 0x7F}),
	} {
		_, err := read(data, "site")
		at.Refused(t, err, want)
	}
}

func TestHadoopLZ4(t *testing.T) {
	raw, err := compress.GetCodec(compress.Codecs.Lz4Raw)
	testkit.Check(t, err)
	text := bytes.Repeat([]byte("sensor "), 50)
	block := raw.Encode(nil, text)
	framed := append(binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(nil, uint32(len(text))), uint32(len(block))), block...)
	got := make([]byte, 2*len(text))
	testkit.Check(t, decompress(codecLZ4, got, bytes.Repeat(framed, 2)))
	at.Equal(t, got, bytes.Repeat(text, 2))
}

func TestParquetPageThatFailsItsChecksum(t *testing.T) {
	stored := binary.LittleEndian.AppendUint64(nil, math.Float64bits(1.5))
	for _, kind := range []int64{pageV1, pageDictionary, pageV2} {
		// In Thrift's compact form \x15 opens the next field, of 32 bits: the kind, both sizes and the checksum.
		var file []byte
		for _, field := range []int64{kind, 8, 8, int64(int32(crc32.ChecksumIEEE(stored)))} {
			file = binary.AppendVarint(append(file, 0x15), field)
		}
		file = append(append(file, 0), stored...)
		readPage := func() error {
			size := int64(len(file))
			f := &pageFile{source: bytes.NewReader(file), size: size, budget: arrowio.NewBudget(1 << 20), headers: bufio.NewReader(nil)}
			_, _, err := (&pageReader{file: f, info: chunkInfo{end: size, uncompressed: size}}).read()
			return err
		}
		testkit.Check(t, readPage())
		file[len(file)-2] ^= 1
		at.Refused(t, readPage(), "does not match its checksum")
	}
}
