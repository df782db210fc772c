package columnar

import (
	"encoding/binary"
	"errors"
	"slices"
	"sync"

	"github.com/apache/arrow-go/v18/parquet/compress"
	"github.com/klauspost/compress/snappy"
	"github.com/klauspost/compress/zstd"

	"github.com/eigenfleet/eigenfleet/internal/limits"
)

var errPageSize = errors.New("the page is not of the size that its header states")

// The Parquet library takes its codecs from a global table only. Its Snappy and
// Zstandard allocate the size that the compressed bytes claim, even if the page's
// header says less, and it lacks the older of Parquet's two forms of LZ4.
func init() {
	register(compress.Codecs.Snappy, compress.Codecs.Snappy, decodeSnappy)
	register(compress.Codecs.Zstd, compress.Codecs.Zstd, decodeZstd)
	register(compress.Codecs.Lz4, compress.Codecs.Lz4Raw, decodeLZ4)
}

// decompressor fills dst from src, and never writes more. The library's own codec
// is there for it to call.
type decompressor func(own compress.Codec, dst, src []byte) ([]byte, error)

type boundedCodec struct {
	compress.Codec
	decompress decompressor
}

func register(id, base compress.Compression, d decompressor) {
	if own, err := compress.GetCodec(base); err == nil {
		compress.RegisterCodec(id, boundedCodec{own, d})
	}
}

// DecodeWithError implements [compress.ErrorCodec].
func (c boundedCodec) DecodeWithError(dst, src []byte) ([]byte, error) {
	if len(dst) == 0 {
		return dst, nil // a page of nulls may have no compressed bytes at all
	}
	return c.decompress(c.Codec, slices.Clip(dst), src)
}

func decodeSnappy(own compress.Codec, dst, src []byte) ([]byte, error) {
	if size, err := snappy.DecodedLen(src); err != nil || size != len(dst) {
		return nil, errPageSize
	}
	return compress.Decode(own, dst, src)
}

var zstdDecoder = sync.OnceValues(func() (*zstd.Decoder, error) {
	return zstd.NewReader(nil, zstd.WithDecodeAllCapLimit(true), zstd.WithDecoderMaxMemory(limits.BlockBytes))
})

func decodeZstd(_ compress.Codec, dst, src []byte) ([]byte, error) {
	decoder, err := zstdDecoder()
	if err != nil {
		return nil, err
	}
	return decoder.DecodeAll(src, dst[:0])
}

// decodeLZ4 takes Hadoop's blocks, each of which follows its two sizes, or else
// the one bare block that other writers stored under the same name.
func decodeLZ4(raw compress.Codec, dst, src []byte) ([]byte, error) {
	out, in := dst, src
	for len(in) >= 8 {
		full, stored := uint64(binary.BigEndian.Uint32(in)), uint64(binary.BigEndian.Uint32(in[4:]))
		if full > uint64(len(out)) || stored > uint64(len(in)-8) {
			break
		}
		if block, err := compress.Decode(raw, out[:full], in[8:8+stored]); err != nil || uint64(len(block)) != full {
			break
		}
		out, in = out[full:], in[8+stored:]
	}
	if len(out) == 0 && len(in) == 0 {
		return dst, nil
	}
	return compress.Decode(raw, dst, src)
}
