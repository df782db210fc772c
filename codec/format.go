package codec

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/eigenfleet/eigenfleet/internal/arrowio"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

// Format is the version that this package writes, and the newest that it reads, of
// all but checkpoints. A payload that states no version is taken to have version 1.
const Format = 1

// CheckpointFormat is the same for checkpoints. It rises with every new field, since
// an estimator that passed over one would drop it from the next checkpoint.
const CheckpointFormat = 6

var (
	// ErrNewerFormat marks a payload whose version is above this package's. It may
	// be sound, but only a later release can read it.
	ErrNewerFormat = errors.New("newer format")
	// ErrDamaged marks a payload that is cut short, corrupt, inconsistent, over a
	// limit, or in none of the formats.
	ErrDamaged = errors.New("damaged payload")
)

var byteOrderMark = []byte("\uFEFF")

// decodeError is [ErrDamaged], in words that name the payload and the fault.
type decodeError struct {
	kind  string
	cause error
}

func (e decodeError) Error() string {
	return "invalid " + e.kind + ": " + names.Printable(e.cause.Error())
}

func (decodeError) Is(target error) bool { return target == ErrDamaged }

// classify returns a decoder's error as [ErrNewerFormat] or [ErrDamaged].
func classify(kind string, err error) error {
	if errors.Is(err, ErrNewerFormat) {
		return fmt.Errorf("%s in a %w", kind, err)
	}
	return decodeError{kind, err}
}

func checkFormat(version int64) error { return checkVersion(version, Format) }

func checkVersion(version, newest int64) error {
	switch {
	case version > newest:
		return fmt.Errorf("%w: version %d, but this release reads up to %d; upgrade eigenfleet", ErrNewerFormat, version, newest)
	case version < 0:
		return fmt.Errorf("format version %d does not exist", version)
	}
	return nil
}

// versioned is read before the rest of a payload, which a newer format may have
// changed in any way.
type versioned struct {
	Format int64 `json:"format"`
}

func decodeDocument[T any](payload []byte, v *T) error {
	document, err := arrowio.OpenDocument(payload)
	if err != nil {
		return err
	}
	var header versioned
	if err := arrowio.Unmarshal(document, &header); err != nil {
		return err
	}
	if err := checkFormat(header.Format); err != nil {
		return err
	}
	return arrowio.Unmarshal(document, v)
}

func decodeJSON[T any](payload []byte, v *T) error {
	payload = bytes.TrimPrefix(payload, byteOrderMark)
	if err := checkSize(len(payload), limits.MessageBytes); err != nil {
		return err
	}
	if !bytes.HasPrefix(bytes.TrimSpace(payload), []byte("{")) {
		return errors.New("not a JSON object")
	}
	var header versioned
	if err := json.Unmarshal(payload, &header); err != nil {
		return explainJSON(err)
	}
	if err := checkFormat(header.Format); err != nil {
		return err
	}
	return explainJSON(json.Unmarshal(payload, v))
}

// decodeValid reads JSON over the defaults in v, and checks the result.
func decodeValid[T interface{ validate() error }](kind string, payload []byte, v T) (T, error) {
	err := decodeJSON(payload, &v)
	if err == nil {
		err = v.validate()
	}
	if err != nil {
		return *new(T), classify(kind, err)
	}
	return v, nil
}

// explainJSON rewords an error of encoding/json without Go's types.
func explainJSON(err error) error {
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return fmt.Errorf("JSON at byte %d: %w", syntax.Offset, err)
	}
	if mismatch, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return fmt.Errorf("field %s cannot hold the JSON %.40s", mismatch.Field, mismatch.Value)
	}
	return err
}

func checkSize(size, limit int) error {
	if size > limit {
		return fmt.Errorf("%d bytes is over the limit of %d MiB", size, limit>>20)
	}
	return nil
}
