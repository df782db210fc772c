package codec

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/eigenfleet/eigenfleet/internal/arrowio"
	"github.com/eigenfleet/eigenfleet/pca"
)

// EncodeModel returns m as an Arrow IPC stream of one row, with the fields of
// [EncodeModelJSON].
func EncodeModel(m *pca.Model) ([]byte, error) {
	m, err := stamp(m)
	if err != nil {
		return nil, err
	}
	return arrowio.AppendDocument(nil, m)
}

// EncodeModelJSON returns m as one line of JSON, with no final newline. It writes
// [Format] whatever m.Format holds, and refuses a model that is not valid.
func EncodeModelJSON(m *pca.Model) ([]byte, error) {
	m, err := stamp(m)
	if err != nil {
		return nil, err
	}
	return json.Marshal(m)
}

// DecodeModel is the inverse of [EncodeModel]. The model that it returns is valid.
func DecodeModel(payload []byte) (*pca.Model, error) {
	return decodeModel(payload, decodeDocument)
}

// DecodeModelJSON is the inverse of [EncodeModelJSON]. The model that it returns
// is valid. Fields that it does not know are passed over.
func DecodeModelJSON(payload []byte) (*pca.Model, error) {
	return decodeModel(payload, func(payload []byte, m *pca.Model) error {
		if err := decodeJSON(payload, m); err != nil {
			return err
		}
		return refuseNullElements(payload)
	})
}

func decodeModel(payload []byte, decode func([]byte, *pca.Model) error) (*pca.Model, error) {
	m := new(pca.Model)
	err := decode(payload, m)
	if err == nil {
		m, err = prepare(m)
	}
	if err != nil {
		return nil, classify("model", err)
	}
	return m, nil
}

func stamp(m *pca.Model) (*pca.Model, error) {
	if m == nil {
		return nil, errors.New("encoding a model: there is none")
	}
	m, err := prepare(m)
	if err != nil {
		return nil, fmt.Errorf("encoding a model: %w", err)
	}
	return m, nil
}

// prepare validates m and returns a shallow copy in the one form that all four
// functions agree on. Its lists are not nil, so that JSON has [] and not null.
func prepare(m *pca.Model) (*pca.Model, error) {
	if err := checkColumns(m.Columns); err != nil {
		return nil, err
	}
	if err := m.Validate(); err != nil {
		return nil, err
	}
	c := *m
	c.Format, c.Time = Format, c.Time.UTC()
	c.Warnings = orEmpty(c.Warnings)
	c.Karcher.Anchors, c.Karcher.Factor = orEmpty(c.Karcher.Anchors), orEmpty(c.Karcher.Factor)
	return &c, nil
}

func orEmpty[T any](list []T) []T {
	if list == nil {
		return []T{}
	}
	return list
}

// refuseNullElements looks through valid JSON for a null in an array. Many writers
// put null for NaN, and encoding/json would take it for zero.
func refuseNullElements(payload []byte) error {
	var previous byte // the last byte outside strings that is not a space
	for i := 0; i < len(payload); i++ {
		switch c := payload[i]; {
		case isSpace(c):
			continue
		case c == '"':
			i = closingQuote(payload, i)
		case (previous == '[' || previous == ',') && bytes.HasPrefix(payload[i:], []byte("null")):
			return fmt.Errorf("JSON at byte %d: null in a list", i+1)
		}
		previous = payload[i]
	}
	return nil
}

func isSpace(c byte) bool { return c == ' ' || c == '\n' || c == '\r' || c == '\t' }

// closingQuote returns the end of the string that opens at data[start], or len(data) if it has none.
func closingQuote(data []byte, start int) int {
	for i := start + 1; i < len(data); i++ {
		switch data[i] {
		case '"':
			return i
		case '\\':
			i++
		}
	}
	return len(data)
}
