package gateway

import (
	"bytes"
	"errors"
	"fmt"
	"io"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/s2"
	"github.com/klauspost/compress/zstd"

	"github.com/eigenfleet/eigenfleet/internal/limits"
)

var errTooLarge = fmt.Errorf("the body is over the limit of %d MiB, or of %d MiB once decompressed; send less at a time", limits.BodyBytes>>20, limits.UnpackedBytes>>20)

// unpackers decompress a body, by its Content-Encoding.
var unpackers = map[string]func(body []byte) ([]byte, error){
	"":         func(body []byte) ([]byte, error) { return body, nil },
	"identity": func(body []byte) ([]byte, error) { return body, nil },
	"gzip":     func(body []byte) ([]byte, error) { return readAll(gzip.NewReader(bytes.NewReader(body))) },
	"zstd": func(body []byte) ([]byte, error) {
		return readAll(zstd.NewReader(bytes.NewReader(body), zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxMemory(limits.UnpackedBytes)))
	},
	"snappy": func(body []byte) ([]byte, error) {
		if size, err := s2.DecodedLen(body); err == nil && size > limits.UnpackedBytes {
			return nil, errTooLarge
		}
		plain, err := s2.Decode(nil, body)
		return plain, damaged(err)
	},
}

func readAll[R io.Reader](r R, err error) ([]byte, error) {
	if err != nil {
		return nil, damaged(err)
	}
	plain, err := io.ReadAll(io.LimitReader(r, limits.UnpackedBytes+1))
	if len(plain) > limits.UnpackedBytes || errors.Is(err, zstd.ErrDecoderSizeExceeded) {
		return nil, errTooLarge
	}
	return plain, damaged(err)
}

func damaged(err error) error {
	if err != nil {
		return fmt.Errorf("the body is not compressed as its Content-Encoding says: %w", err)
	}
	return nil
}
