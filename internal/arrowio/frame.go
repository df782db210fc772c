package arrowio

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
)

const (
	// continuation opens each message in Arrow 0.15 and later.
	continuation = 0xFFFFFFFF
	// metadataBytes is the most metadata that one message may have.
	metadataBytes = 64 << 20
	// firstRead is what a stream may allocate before any of it has arrived.
	firstRead = 64 << 10
)

var errTruncated = errors.New("the Arrow stream is cut short: it ends before its end-of-stream marker")

// message is one IPC message, not yet inspected.
type message struct{ meta, body []byte }

// A source yields messages, and then io.EOF. The first is the schema.
type source interface {
	next() (message, error)
}

// framer cuts a sequence of bytes into messages. Its function returns the next
// n bytes, or errTruncated if there are fewer.
type framer func(n int64) ([]byte, error)

func (take framer) next() (m message, err error) {
	length, err := take.length()
	if err != nil {
		return m, err
	}
	if length == 0 {
		return m, take.end()
	}
	if length > metadataBytes {
		return m, errors.New("not Arrow IPC, or damaged: a message has an impossible length")
	}
	if m.meta, err = take(length); err != nil {
		return m, err
	}
	length = rootTable(m.meta).int64(messageBodyLength)
	if length < 0 {
		return m, fmt.Errorf("a message has a body of %d bytes", length)
	}
	m.body, err = take(length)
	return m, err
}

// length reads the prefix of a message, in the old form or the new.
func (take framer) length() (int64, error) {
	word, err := take(4)
	if err == nil && binary.LittleEndian.Uint32(word) == continuation {
		word, err = take(4)
	}
	if err != nil {
		return 0, err
	}
	return int64(binary.LittleEndian.Uint32(word)), nil
}

// end makes sure that nothing follows the end-of-stream marker, because rows
// there would be lost in silence.
func (take framer) end() error {
	_, err := take(1)
	switch {
	case err == nil:
		return errors.New("data follows the end-of-stream marker")
	case errors.Is(err, errTruncated):
		return io.EOF
	}
	return err
}

// framePayload yields messages that share the memory of payload.
func framePayload(payload []byte) framer {
	return func(n int64) ([]byte, error) {
		if n > int64(len(payload)) {
			return nil, errTruncated
		}
		taken := payload[:n:n]
		payload = payload[n:]
		return taken, nil
	}
}

// frameStream yields messages of at most limit bytes. A buffer grows only as
// its bytes arrive, unless an earlier one was as large.
func frameStream(r io.Reader, limit int64) framer {
	proven := int64(firstRead)
	return func(n int64) ([]byte, error) {
		if err := NewBudget(limit).Spend(n, 1); err != nil {
			return nil, fmt.Errorf("a record batch is %w", err)
		}
		var data []byte
		for have := int64(0); have < n; have = int64(len(data)) {
			want := min(n, 4*proven)
			data = slices.Grow(data, int(want-have))[:want]
			if _, err := io.ReadFull(r, data[have:]); errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
				return nil, errTruncated
			} else if err != nil {
				return nil, err
			}
			proven = max(proven, want)
		}
		return data, nil
	}
}

// Detect reports whether payload starts as an Arrow IPC stream or file does.
func Detect(payload []byte) bool {
	if len(payload) < 4 {
		return false
	}
	first := int64(binary.LittleEndian.Uint32(payload))
	oldStream := first > 0 && first%4 == 0 && first < int64(len(payload)) && bytes.HasSuffix(payload, []byte{0, 0, 0, 0})
	return first == continuation || oldStream || bytes.HasPrefix(payload, fileMagic)
}
