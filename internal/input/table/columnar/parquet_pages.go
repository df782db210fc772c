package columnar

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/apache/arrow-go/v18/parquet"
	"github.com/apache/arrow-go/v18/parquet/file"

	"github.com/eigenfleet/eigenfleet/internal/limits"
)

// deltaBlockValues is the largest block of a delta encoding that is believed.
// Writers use 128 to 2,048.
const deltaBlockValues = 1 << 16

// checkedPages lets through only the pages whose decoding takes bounded memory.
// The page reader limits a page's bytes, but the decoders also allocate for counts
// that they find inside it.
type checkedPages struct {
	file.PageReader
	optional bool  // the pages start with definition levels
	left     int64 // values that the column chunk has yet to give
	err      error
}

func (p *checkedPages) Err() error { return cmp.Or(p.err, p.PageReader.Err()) }

func (p *checkedPages) Next() bool {
	if p.err != nil || !p.PageReader.Next() {
		return false
	}
	if page := p.Page(); page.Type() != file.PageTypeDictionaryPage {
		p.err = p.check(page)
	}
	return p.err == nil
}

func (p *checkedPages) check(page file.Page) error {
	count := int64(page.NumValues())
	if count > p.left {
		return fmt.Errorf("a page claims %d values, but only %d rows are left", count, p.left)
	}
	p.left -= count
	runs := 1
	switch parquet.Encoding(page.Encoding()) {
	case parquet.Encodings.DeltaBinaryPacked:
		count = 0 // nothing is allocated for each value
	case parquet.Encodings.DeltaLengthByteArray:
	case parquet.Encodings.DeltaByteArray:
		runs = 2 // the lengths of the prefixes, then of the suffixes
	default:
		return nil
	}
	if count > limits.BlockBytes/16 {
		return fmt.Errorf("a page claims %d values", count)
	}
	data, err := p.values(page)
	for ; runs > 0 && len(data) > 0 && err == nil; runs-- {
		data, err = skipDeltaRun(data)
	}
	return err
}

// values returns what follows the levels of a data page.
func (p *checkedPages) values(page file.Page) ([]byte, error) {
	data, levels := page.Data(), int64(0)
	switch page := page.(type) {
	case *file.DataPageV2:
		levels = int64(page.DefinitionLevelByteLen()) + int64(page.RepetitionLevelByteLen())
	case *file.DataPageV1:
		if p.optional && page.DefinitionLevelEncoding() != parquet.Encodings.RLE {
			levels = (int64(page.NumValues()) + 7) / 8
		} else if p.optional && len(data) >= 4 {
			levels = 4 + int64(binary.LittleEndian.Uint32(data))
		}
	}
	if levels > int64(len(data)) {
		return nil, errors.New("a page is shorter than its levels")
	}
	return data[levels:], nil
}

// skipDeltaRun checks the header of a run of delta-encoded integers, and returns
// what follows the run.
func skipDeltaRun(data []byte) ([]byte, error) {
	take := func(n uint64) []byte {
		taken := data[:min(n, uint64(len(data)))]
		data = data[len(taken):]
		return taken
	}
	varint := func() uint64 {
		v, n := binary.Uvarint(data)
		if n <= 0 {
			n = len(data)
		}
		data = data[n:]
		return v
	}
	block, parts, count, _ := varint(), varint(), varint(), varint()
	if block > deltaBlockValues || parts == 0 || parts > block {
		return nil, fmt.Errorf("a delta-encoded page claims blocks of %d values in %d parts", block, parts)
	}
	for seen := uint64(1); seen < count && len(data) > 0; {
		varint() // the least delta
		for _, bits := range take(parts) {
			if seen < count {
				take(uint64(bits) * (block / parts) / 8)
				seen += block / parts
			}
		}
	}
	return data, nil
}
