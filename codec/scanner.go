package codec

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"strconv"
	"unsafe"

	"github.com/eigenfleet/eigenfleet/internal/names"
)

var notANumber = math.NaN()

// scanner reads the tokens of JSON without allocating. It is written here because
// it must also take the bare NaN and Infinity that Python and printf produce,
// which the JSON libraries refuse.
type scanner struct {
	data []byte
	pos  int
}

func isSpace(c byte) bool { return c == ' ' || c == '\n' || c == '\r' || c == '\t' }

// peek moves past spaces and returns the next byte, or 0 at the end.
func (s *scanner) peek() byte {
	for ; s.pos < len(s.data); s.pos++ {
		if c := s.data[s.pos]; !isSpace(c) {
			return c
		}
	}
	return 0
}

// accept moves past c if it comes next.
func (s *scanner) accept(c byte) bool {
	if s.peek() != c {
		return false
	}
	s.pos++
	return true
}

func (s *scanner) expected(what string) error {
	if s.pos >= len(s.data) {
		return fmt.Errorf("the JSON ends where %s should be", what)
	}
	return fmt.Errorf("JSON at byte %d: found %q where %s should be", s.pos+1, s.data[s.pos:min(s.pos+12, len(s.data))], what)
}

// each calls element at the start of each element of the array or object that
// comes next and ends with closer.
func (s *scanner) each(closer byte, element func() error) error {
	s.pos++
	if s.accept(closer) {
		return nil
	}
	for {
		if err := element(); err != nil {
			return err
		}
		if s.accept(',') {
			continue
		}
		if s.accept(closer) {
			return nil
		}
		return s.expected(fmt.Sprintf("',' or '%c'", closer))
	}
}

// closingQuote returns the end of the string that opens at data[start], or
// len(data) if it has none.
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

// text reads a string and returns its content.
func (s *scanner) text() ([]byte, error) {
	if s.peek() != '"' {
		return nil, s.expected("a name in double quotes")
	}
	start, end := s.pos, closingQuote(s.data, s.pos)
	if s.pos = end; end == len(s.data) {
		return nil, s.expected("a closing quote")
	}
	s.pos++
	if content := s.data[start+1 : end]; bytes.IndexByte(content, '\\') < 0 {
		return content, nil
	}
	var unescaped string
	if err := json.Unmarshal(s.data[start:s.pos], &unescaped); err != nil {
		return nil, fmt.Errorf("JSON at byte %d: %w", start+1, err)
	}
	return []byte(unescaped), nil
}

// scalar is a JSON value that is neither an object nor an array.
type scalar struct {
	text    []byte  // as written, but for quotes and escapes
	number  float64 // NaN if the value is missing
	numeric bool    // false for booleans and text
	null    bool
}

// endsWord marks the bytes that cannot be part of a bare number or literal.
var endsWord = [256]bool{',': true, '}': true, ']': true, ' ': true, '\n': true, '\r': true, '\t': true}

func (s *scanner) scalar() (v scalar, err error) {
	if s.peek() == '"' {
		if v.text, err = s.text(); err == nil {
			v.number, v.numeric = quotedNumber(v.text)
		}
		return v, err
	}
	end := s.pos
	for end < len(s.data) && !endsWord[s.data[end]] {
		end++
	}
	switch v.text = s.data[s.pos:end]; string(v.text) {
	case "null":
		v.number, v.numeric, v.null = notANumber, true, true
	case "-nan":
		v.number, v.numeric = notANumber, true
	case "true", "false":
	default:
		if v.number, v.numeric = parseNumber(v.text); !v.numeric {
			return v, s.expected("a value")
		}
	}
	s.pos = end
	return v, nil
}

func quotedNumber(text []byte) (float64, bool) {
	text = bytes.TrimSpace(text)
	if names.IsMissing(view(text)) {
		return notANumber, true
	}
	if bytes.IndexByte([]byte("0123456789+-.iI"), text[0]) < 0 {
		return 0, false // without the allocation that a parse error costs
	}
	return parseNumber(text)
}

// parseNumber reads a decimal number, NaN or an infinity. A number too large for
// a float64 is an infinity.
func parseNumber(text []byte) (float64, bool) {
	number, err := strconv.ParseFloat(view(text), 64)
	hexadecimal := len(text) > 2 && (text[1]|0x20 == 'x' || text[2]|0x20 == 'x')
	return number, (err == nil || errors.Is(err, strconv.ErrRange)) && !hexadecimal
}

// view returns text as a string for a call that does not keep it.
func view(text []byte) string { return unsafe.String(unsafe.SliceData(text), len(text)) }
