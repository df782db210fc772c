package columnar

import (
	"testing"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/ipc"

	at "github.com/eigenfleet/eigenfleet/internal/arrowio/arrowtest"
)

// checkRows demands that whatever is read of data is whole rows, each with a site
// or all without.
func checkRows(t *testing.T, data []byte) {
	c, _ := read(data, "site")
	if len(c.Values) > 0 && (len(c.Values)%len(c.Columns) != 0 || c.Sites != nil && len(c.Sites)*len(c.Columns) != len(c.Values)) {
		t.Fatalf("%d values and %d sites for %d columns", len(c.Values), len(c.Sites), len(c.Columns))
	}
}

func parquetSeeds(t testing.TB) [][]byte {
	batch, _ := withSites(t, 9)
	return append(parquetVariants(t, batch), parquetFile(t, at.Batch(nil,
		at.Of(t, "half", arrow.FixedWidthTypes.Float16, `[1, null]`),
		at.Of(t, "price", &arrow.Decimal128Type{Precision: 20, Scale: 2}, `["1.25", "-3"]`),
		at.Of(t, "list", arrow.ListOf(at.Int64), `[[1], []]`))))
}

func TestFilesWithOneDamagedSpot(t *testing.T) {
	files := append(parquetSeeds(t)[:2], at.File(t, at.Mixed(t)))
	if testing.Short() {
		files = files[:1]
	}
	for _, data := range files {
		for damaged := range at.Damaged(data) {
			checkRows(t, damaged)
		}
	}
}

func FuzzArrow(f *testing.F) {
	batch, _ := withSites(f, 3)
	f.Add(at.Stream(f, at.Mixed(f)))
	f.Add(at.File(f, at.Mixed(f)))
	f.Add(at.Stream(f, batch, ipc.WithZstd()))
	f.Add(at.File(f, batch, ipc.WithLZ4()))
	f.Fuzz(checkRows)
}

func FuzzParquet(f *testing.F) {
	for _, data := range parquetSeeds(f) {
		f.Add(data)
	}
	f.Fuzz(checkRows)
}
