package columnar

import (
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/parquet"
	"github.com/apache/arrow-go/v18/parquet/compress"

	at "github.com/eigenfleet/eigenfleet/internal/arrowio/arrowtest"
)

// A table must read the same from Parquet, as Arrow's library writes it, and from an Arrow stream.
func TestRandomParquetFilesAgreeWithArrow(t *testing.T) {
	e, c := parquet.Encodings, compress.Codecs
	integer := []parquet.Encoding{e.Plain, e.DeltaBinaryPacked, e.ByteStreamSplit}
	float := []parquet.Encoding{e.Plain, e.ByteStreamSplit}
	whole := func(bits int, signed bool) func(uint64) string {
		return func(v uint64) string {
			if signed {
				return strconv.Quote(fmt.Sprint(int64(v) << (64 - bits) >> (64 - bits)))
			}
			return strconv.Quote(fmt.Sprint(v << (64 - bits) >> (64 - bits)))
		}
	}
	fraction := func(v uint64) string { return fmt.Sprintf(`"%.2f"`, float64(int16(v))/4) }
	types := []struct {
		arrow.DataType
		encodings []parquet.Encoding
		text      func(uint64) string
	}{
		{arrow.PrimitiveTypes.Int8, integer, whole(8, true)}, {arrow.PrimitiveTypes.Uint16, integer, whole(16, false)},
		{arrow.PrimitiveTypes.Int32, integer, whole(32, true)}, {arrow.PrimitiveTypes.Uint32, integer, whole(32, false)},
		{arrow.PrimitiveTypes.Int64, integer, whole(64, true)}, {arrow.PrimitiveTypes.Uint64, integer, whole(64, false)},
		{arrow.PrimitiveTypes.Float32, float, fraction}, {arrow.PrimitiveTypes.Float64, float, fraction},
		{&arrow.Decimal128Type{Precision: 22, Scale: 2}, float, fraction},
		// The rest can only name a site.
		{at.Text, []parquet.Encoding{e.Plain, e.DeltaLengthByteArray, e.DeltaByteArray}, func(v uint64) string { return fmt.Sprintf(`"site %d"`, v) }},
		{arrow.FixedWidthTypes.Boolean, []parquet.Encoding{e.Plain, e.RLE}, func(v uint64) string { return fmt.Sprint(v%2 == 0) }},
	}
	for seed := range uint64(150) {
		random := rand.New(rand.NewPCG(seed, 0))
		rows, sometimes := 1+random.IntN(1<<random.IntN(11)), func() bool { return random.IntN(2) == 0 }
		options := []parquet.WriterProperty{
			parquet.WithCompression([]compress.Compression{c.Uncompressed, c.Snappy, c.Gzip, c.Zstd, c.Lz4Raw}[random.IntN(5)]),
			parquet.WithDataPageVersion(parquet.DataPageVersion(random.IntN(2))), parquet.WithDictionaryPageSizeLimit(1 << random.IntN(14)),
			parquet.WithDataPageSize(1 << random.IntN(14)), parquet.WithBatchSize(40 + random.Int64N(500)), parquet.WithMaxRowGroupLength(100 + random.Int64N(1000)),
		}
		// A nested field stands between the others and their leaves.
		columns := []at.Column{at.Of(t, "nested", arrow.StructOf(arrow.Field{Name: "a", Type: at.Int64}, arrow.Field{Name: "b", Type: at.Text}),
			"["+strings.Repeat(`{"a": 1, "b": "x"},`, rows-1)+"null]")}
		for j, name := range []string{"x", "y", "z", "site"} {
			kind := types[random.IntN(len(types)-2)]
			if j == 3 {
				kind = types[len(types)-1-random.IntN(2)]
			}
			cells, bits, nulls, repeats := make([]string, rows), random.IntN(65), []float64{0, 0.1, 0.9, 1}[random.IntN(4)], random.Float64()
			for i := range cells {
				if cells[i] = kind.text(random.Uint64() >> bits); random.Float64() < nulls {
					cells[i] = "null"
				} else if i > 0 && random.Float64() < repeats {
					cells[i] = cells[i-1]
				}
			}
			columns = append(columns, at.Of(t, name, kind.DataType, "["+strings.Join(cells, ",")+"]"))
			options = append(options, parquet.WithDictionaryFor(name, sometimes()), parquet.WithEncodingFor(name, kind.encodings[random.IntN(len(kind.encodings))]))
		}
		batch := at.Batch(nil, columns...)
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			at.Equal(t, mustRead(t, parquetFile(t, batch, options...), "site"), mustRead(t, at.Stream(t, batch), "site"))
		})
	}
}
