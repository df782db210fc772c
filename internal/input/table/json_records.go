package table

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/eigenfleet/eigenfleet/internal/input/payload"
	"github.com/eigenfleet/eigenfleet/internal/limits"
)

// recordError is a fault within one record.
type recordError struct {
	line    int64
	problem string
}

func (e *recordError) Error() string { return fmt.Sprintf("line %d: %s", e.line, e.problem) }

// jsonRecords feeds a stream to the parser, a record at a time.
type jsonRecords struct {
	r    io.Reader
	json *payload.JSON
	data []byte
	pos  int
	line int64  // at pos
	skip int    // lines to pass over
	err  error  // that ended r
	last []byte // the record that next has parsed
}

// next parses a record and returns its line. After a *recordError it goes on at the next
// line, or at the line where the record broke off if that is a later one.
func (s *jsonRecords) next() (int64, error) {
	for {
		if s.skipLines(); s.skip > 0 && s.err != nil {
			return s.line, s.err
		} else if s.skip > 0 {
			s.fill()
			continue
		}
		start, end, err := s.json.Next(s.data, s.pos)
		s.advance(start)
		line := s.line
		fault, _ := errors.AsType[*payload.SyntaxError](err)
		switch {
		case err == nil && end-start <= limits.LineBytes:
			s.last = s.data[start:end]
			s.advance(end)
			return line, nil
		case fault != nil && !fault.Short:
			if broke := bytes.LastIndexByte(s.data[:fault.At], '\n'); broke >= start {
				s.advance(broke + 1)
			} else {
				s.skip = 1
			}
			return line, &recordError{s.line, fault.Problem}
		case len(s.data)-start > limits.LineBytes:
			s.skip = 1
			return line, &recordError{line, fmt.Sprintf("a record is longer than the limit of %d MiB", limits.LineBytes>>20)}
		case s.err == nil:
			s.fill()
		case errors.Is(s.err, io.EOF) && fault != nil:
			s.advance(len(s.data))
			return line, &recordError{line, "the JSON record is cut short"}
		case errors.Is(s.err, io.EOF) && s.json.InList:
			s.json.InList = false
			return line, &recordError{line, "the JSON array is cut short"}
		default:
			return line, s.err
		}
	}
}

func (s *jsonRecords) advance(to int) {
	s.line, s.pos = s.line+int64(bytes.Count(s.data[s.pos:to], newline)), to
}

func (s *jsonRecords) skipLines() {
	for ; s.skip > 0; s.skip-- {
		i := bytes.IndexByte(s.data[s.pos:], '\n')
		if i < 0 {
			s.pos = len(s.data)
			return
		}
		s.advance(s.pos + i + 1)
	}
}

func (s *jsonRecords) fill() {
	s.data, s.pos = append(s.data[:0], s.data[s.pos:]...), 0
	s.data = slices.Grow(s.data, max(pipeBytes, len(s.data)))
	var n int
	n, s.err = s.r.Read(s.data[len(s.data):cap(s.data)])
	if s.data = s.data[:len(s.data)+n]; errors.Is(s.err, io.EOF) {
		s.data = append(s.data, '\n')
	}
}
