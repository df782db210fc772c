package columnar

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"

	"github.com/andybalholm/brotli"
	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/snappy"
	"github.com/klauspost/compress/zstd"
	"github.com/pierrec/lz4/v4"

	"github.com/eigenfleet/eigenfleet/internal/limits"
)

// The numbers of CompressionCodec.
const (
	uncompressed = iota
	codecSnappy
	codecGzip
	_ // LZO
	codecBrotli
	codecLZ4
	codecZstd
	codecLZ4Raw
)

var errPageSize = errors.New("the page is not of the size that its header states")

var zstdDecoder = sync.OnceValues(func() (*zstd.Decoder, error) {
	return zstd.NewReader(nil, zstd.WithDecodeAllCapLimit(true), zstd.WithDecoderMaxMemory(limits.BlockBytes))
})

// decompress fills dst from src. It takes no more memory than that, whatever src claims.
func decompress(codec int32, dst, src []byte) error {
	if len(dst) == 0 {
		return nil // a page of nulls may have no compressed bytes at all
	}
	n, err := decode(codec, slices.Clip(dst), src)
	if err == nil && n != len(dst) {
		return errPageSize
	}
	return err
}

// decode returns how many bytes src holds.
func decode(codec int32, dst, src []byte) (int, error) {
	switch codec {
	case uncompressed:
		copy(dst, src)
		return len(src), nil
	case codecSnappy:
		n, err := snappy.DecodedLen(src)
		if err == nil && n == len(dst) {
			_, err = snappy.Decode(dst, src)
		}
		return n, err
	case codecGzip:
		r, err := gzip.NewReader(bytes.NewReader(src))
		if err != nil {
			return 0, err
		}
		return readWhole(dst, r)
	case codecBrotli:
		return readWhole(dst, brotli.NewReader(bytes.NewReader(src)))
	case codecZstd:
		decoder, err := zstdDecoder()
		if err == nil {
			dst, err = decoder.DecodeAll(src, dst[:0])
		}
		return len(dst), err
	case codecLZ4:
		return decodeLZ4(dst, src)
	case codecLZ4Raw:
		return lz4.UncompressBlock(src, dst)
	}
	return 0, fmt.Errorf("it has compression %d; write it with Snappy, gzip, Brotli, LZ4 or Zstandard", codec)
}

// readWhole reads on to the end, where a checksum may be.
func readWhole(dst []byte, r io.Reader) (int, error) {
	n, err := io.ReadFull(r, dst)
	if err != nil {
		return n, err
	}
	more, err := io.Copy(io.Discard, io.LimitReader(r, 1))
	return n + int(more), err
}

// decodeLZ4 takes Hadoop's blocks, each of which follows its two sizes, or else
// the one bare block that other writers stored under the same name.
func decodeLZ4(dst, src []byte) (int, error) {
	out, in := dst, src
	for len(in) >= 8 {
		full, stored := uint64(binary.BigEndian.Uint32(in)), uint64(binary.BigEndian.Uint32(in[4:]))
		if full > uint64(len(out)) || stored > uint64(len(in)-8) {
			break
		}
		if n, err := lz4.UncompressBlock(in[8:8+stored], out[:full]); err != nil || uint64(n) != full {
			break
		}
		out, in = out[full:], in[8+stored:]
	}
	if len(out) == 0 && len(in) == 0 {
		return len(dst), nil
	}
	return lz4.UncompressBlock(src, dst)
}
