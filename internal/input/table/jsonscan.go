package table

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strconv"

	"github.com/eigenfleet/eigenfleet/internal/limits"
)

const jsonDepth = 32

// syntaxError is a fault within one record.
type syntaxError struct {
	line    int64
	problem string
}

func (e *syntaxError) Error() string { return fmt.Sprintf("line %d: %s", e.line, e.problem) }

// jsonScanner walks JSON records and flattens them. Unlike encoding/json it
// takes what loggers write: NaN, Infinity, trailing commas, comment lines.
// After an error, peek returns 0.
type jsonScanner struct {
	r      *bufio.Reader
	visit  func(key, value []byte, quoted bool)
	line   int64
	size   int // of the current record
	inList bool
	nested bool // the last record held an object or array
	key    []byte
	value  []byte
	err    error
}

func (s *jsonScanner) failf(format string, args ...any) {
	if s.err == nil {
		s.err = &syntaxError{s.line, fmt.Sprintf(format, args...)}
	}
}

func (s *jsonScanner) read() byte {
	if s.err != nil {
		return 0
	}
	var c byte
	c, s.err = s.r.ReadByte()
	if s.size++; s.size > limits.LineBytes {
		s.failf("a record is longer than the limit of %d MiB", limits.LineBytes>>20)
	}
	return c
}

func (s *jsonScanner) unread() {
	if s.err == nil {
		s.size--
		s.err = s.r.UnreadByte()
	}
}

// peek skips white space and returns the next byte without taking it.
func (s *jsonScanner) peek() byte {
	for s.err == nil {
		if c := s.read(); c == '\n' {
			s.line++
		} else if c > ' ' {
			s.unread()
			return c
		}
	}
	return 0
}

// skipLine leaves the scanner before the end of the line.
func (s *jsonScanner) skipLine() {
	for s.err == nil && s.read() != '\n' {
		s.size = 0
	}
	s.unread()
}

// record visits the values of the next record and returns its line. It returns
// io.EOF only between records.
func (s *jsonScanner) record() (line int64, err error) {
	for s.err == nil {
		s.size, s.nested, s.key = 0, false, s.key[:0]
		switch c := s.peek(); {
		case s.err != nil:
		case c == '/' || c == '#' || c == '`':
			s.skipLine()
		case c == ',' || c == 0xef || c == 0xbb || c == 0xbf:
			s.read()
		case c == ']' && s.inList:
			s.read()
			s.inList = false
		case c != '{' && c != '[':
			s.failf("expected a JSON object or array, found %s", quote([]byte{c}))
		default:
			line = s.line
			s.read()
			if next := s.peek(); c == '[' && !s.inList && (next == '{' || next == '[' || next == ']') {
				s.inList = true
				continue
			}
			if s.members(c, 1); errors.Is(s.err, io.EOF) {
				s.err = &syntaxError{line, "the JSON record is cut short"}
			}
			return line, s.err
		}
	}
	if errors.Is(s.err, io.EOF) && s.inList {
		s.inList, s.err = false, &syntaxError{s.line, "the JSON array is cut short"}
	}
	return s.line, s.err
}

// members reads what follows an opening bracket. Nested keys are joined with a
// dot, and the elements of an array go by their position.
func (s *jsonScanner) members(open byte, depth int) {
	closer, prefix := open+2, len(s.key)
	for n := 1; s.peek() != closer && s.err == nil; n++ {
		if s.key = s.key[:prefix]; depth > 1 {
			s.key = append(s.key, '.')
		} else if open == '[' {
			s.key = append(s.key, 'c')
		}
		if open == '[' {
			s.key = strconv.AppendInt(s.key, int64(n), 10)
		} else {
			s.expect('"')
			s.key = append(s.key, s.text()...)
			s.expect(':')
		}
		s.member(depth)
		if s.peek() != closer {
			s.expect(',')
		}
	}
	s.read()
}

func (s *jsonScanner) expect(want byte) {
	if c := s.peek(); c != want {
		s.failf("expected %q in JSON, found %s", want, quote([]byte{c}))
	}
	s.read()
}

func (s *jsonScanner) member(depth int) {
	c := s.peek()
	switch {
	case depth > jsonDepth || len(s.key) > 4*limits.NameBytes:
		s.failf("JSON nests too deeply or has too long a key")
	case c == '{' || c == '[':
		s.nested = true
		s.members(s.read(), depth+1)
	case c == '"':
		s.read()
		if text := s.text(); s.err == nil {
			s.visit(s.key, text, true)
		}
	default:
		s.value = s.value[:0]
		for c = s.read(); c-'0' < 10 || c|0x20-'a' < 26 || c == '.' || c == '-' || c == '+'; c = s.read() {
			s.value = append(s.value, c)
		}
		if s.unread(); len(s.value) == 0 {
			s.failf("expected a JSON value, found %s", quote([]byte{c}))
		} else if s.err == nil {
			s.visit(s.key, s.value, false)
		}
	}
}

// text reads what follows an opening quote.
func (s *jsonScanner) text() []byte {
	s.value = append(s.value[:0], '"')
	escaped := false
	for c := s.read(); c != '"' && s.err == nil; c = s.read() {
		if c == '\\' {
			s.value, escaped = append(s.value, c), true
			c = s.read()
		}
		if c == '\n' {
			s.unread()
			s.failf("a JSON string is not closed")
		}
		s.value = append(s.value, c)
	}
	var plain string
	if escaped && json.Unmarshal(append(s.value, '"'), &plain) == nil {
		return []byte(plain)
	}
	return s.value[1:]
}
