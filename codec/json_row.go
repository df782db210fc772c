package codec

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"strconv"

	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

const (
	// jsonNesting is how deep objects and arrays may lie within a row.
	jsonNesting = 16
	// epochFloor parts Unix times, which passed it in 2001, from readings that
	// merely have a name such as Ts.
	epochFloor = 1e9
)

// What a field of a JSON object is.
const (
	variableField byte = iota
	ignoredField
)

// jsonRow reads one row at a time, and appends its values to those before.
type jsonRow struct {
	scanner
	values []float64

	// fields records the kind, the length in two bytes, and the name of each
	// field in the last object. Objects with equal records have equal columns.
	fields      []byte
	count       int    // of fields
	path        []byte // the name of the field being read
	source, seq scalar // text is nil if the object has no such field
}

// release lets go of the payload and the values.
func (r *jsonRow) release() { *r = jsonRow{fields: r.fields, path: r.path} }

// readArray reads a row without names.
func (r *jsonRow) readArray() error {
	start := len(r.values)
	return r.each(']', func() error {
		position := len(r.values) - start + 1
		if position > limits.Columns {
			return fmt.Errorf("over the limit of %d columns", limits.Columns)
		}
		v, err := r.scalar()
		if err == nil && !v.numeric {
			return fmt.Errorf("value %d is %s, not a number", position, names.Quote(string(v.text)))
		}
		r.values = append(r.values, v.number)
		return err
	})
}

// readObject reads a row with names.
func (r *jsonRow) readObject() error {
	r.fields, r.count, r.path, r.source, r.seq = r.fields[:0], 0, r.path[:0], scalar{}, scalar{}
	if err := r.readNested(0); err != nil || r.numbered() {
		return err
	}
	// One of the two identifies no row without the other.
	if r.source.text != nil {
		r.record(ignoredField, []byte("source"))
	}
	if r.seq.text != nil {
		r.record(ignoredField, []byte("seq"))
	}
	return nil
}

// numbered reports whether the last object has both a source and a place in it.
func (r *jsonRow) numbered() bool {
	return len(r.source.text) > 0 && !r.source.null && r.seq.text != nil && !r.seq.null
}

// readNested reads an object or array. Each field is named by its path: the keys
// and the positions, counted from 1, that lead to it, joined by dots.
func (r *jsonRow) readNested(depth int) error {
	if depth > jsonNesting {
		return fmt.Errorf("field %s is nested over %d deep", names.Quote(string(r.path)), jsonNesting)
	}
	if depth > 0 {
		r.path = append(r.path, '.')
	}
	parent := len(r.path)
	if r.peek() == '[' {
		position := int64(0)
		return r.each(']', func() error {
			position++
			r.path = strconv.AppendInt(r.path[:parent], position, 10)
			return r.readField(depth)
		})
	}
	return r.each('}', func() error {
		key, err := r.text()
		if err != nil {
			return err
		}
		if !r.accept(':') {
			return r.expected("':'")
		}
		// One byte over the limit is enough to be refused.
		r.path = append(r.path[:parent], key[:min(len(key), limits.NameBytes+1)]...)
		return r.readField(depth)
	})
}

func (r *jsonRow) readField(depth int) error {
	if len(r.path) > limits.NameBytes {
		return fmt.Errorf("the name of field %s is over the limit of %d bytes", names.Quote(string(r.path)), limits.NameBytes)
	}
	if c := r.peek(); c == '{' || c == '[' {
		return r.readNested(depth + 1)
	}
	if r.count++; r.count > limits.Fields {
		return fmt.Errorf("over the limit of %d fields", limits.Fields)
	}
	v, err := r.scalar()
	if err != nil {
		return err
	}
	switch {
	case string(r.path) == "source":
		return r.setOnce(&r.source, v)
	case string(r.path) == "seq":
		return r.setOnce(&r.seq, v)
	case string(r.path) == "format" && v.numeric && !math.IsNaN(v.number):
		version, err := wholeNumber("format", view(v.text))
		if err != nil {
			return err
		}
		return checkFormat(version)
	case !v.numeric || v.number >= epochFloor && isTimeField(r.path):
		r.record(ignoredField, r.path)
	default:
		r.record(variableField, r.path)
		r.values = append(r.values, v.number)
	}
	return nil
}

func (r *jsonRow) setOnce(field *scalar, v scalar) error {
	if field.text != nil {
		return fmt.Errorf("field %q appears twice", r.path)
	}
	*field = v
	return nil
}

func isTimeField(path []byte) bool {
	key := path[bytes.LastIndexByte(path, '.')+1:]
	for _, name := range []string{"time", "timestamp", "ts", "datetime", "epoch"} {
		if bytes.EqualFold(key, []byte(name)) {
			return true
		}
	}
	return false
}

func (r *jsonRow) record(kind byte, name []byte) {
	r.fields = append(binary.LittleEndian.AppendUint16(append(r.fields, kind), uint16(len(name))), name...)
}

// names returns the names that fields records.
func (r *jsonRow) names() (columns, ignored []string) {
	const header = 3
	record := string(r.fields)
	for at := 0; at < len(record); {
		kind, end := record[at], at+header+int(binary.LittleEndian.Uint16(r.fields[at+1:]))
		if name := record[at+header : end]; kind == variableField {
			columns = append(columns, name)
		} else {
			ignored = append(ignored, name)
		}
		at = end
	}
	return columns, ignored
}
