package table

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/eigenfleet/eigenfleet/internal/limits"
)

const (
	blockBytes = 256 << 10 // small enough to be parsed out of the cache
	smallBytes = 8 << 10   // the first read, so that a small file needs no whole block
	blockCells = 1 << 18   // bounds what short lines of a wide table swell to
)

var newline = []byte{'\n'}

// block is a run of whole records, the last of which ends in '\n'.
type block struct {
	text  []byte
	line  int64 // the number of its first line
	lines int
}

// cutter cuts text into blocks.
type cutter struct {
	r        io.Reader
	dialect  dialect
	prompt   bool // cut after every read, since the next might stall
	maxLines int
	line     int64 // the number of the next line
	rest     []byte
	err      error
}

// newCutter starts at the first line of data.
func newCutter(r io.Reader, l *layout, prompt bool) *cutter {
	c := &cutter{r: r, dialect: l.dialect, prompt: prompt, maxLines: max(blockCells/len(l.names), 1), line: l.firstLine}
	c.rest, c.err = skipLines(r, l.firstLine-1)
	return c
}

// skipLines reads past n lines and returns what it read beyond them.
func skipLines(r io.Reader, n int64) (rest []byte, err error) {
	buffer := make([]byte, sniffBytes)
	for n > 0 {
		if i := bytes.IndexByte(rest, '\n'); i >= 0 {
			rest, n = rest[i+1:], n-1
			continue
		}
		if err != nil {
			return nil, err
		}
		var size int
		size, err = r.Read(buffer)
		rest = buffer[:size]
	}
	return rest, err
}

// next returns the next block, built in buffer. A line without an end is
// complete only at the end of the input, not at an error.
func (c *cutter) next(buffer []byte) (block, error) {
	text := append(buffer[:0], c.rest...)
	for searched := 0; ; {
		if errors.Is(c.err, io.EOF) && len(text) > 0 && text[len(text)-1] != '\n' {
			text = append(text, '\n')
		}
		ready := c.prompt || c.err != nil || len(text) >= blockBytes
		if ready && (c.err != nil || bytes.IndexByte(text[searched:], '\n') >= 0) {
			if b := c.cut(text); b.lines > 0 {
				return b, nil
			}
		}
		if ready {
			searched = len(text)
		}
		switch {
		case len(text) > limits.LineBytes:
			return block{}, errLongLine(c.line)
		case c.err != nil:
			return block{}, c.err
		}
		room := blockBytes - len(text)%blockBytes
		if !c.prompt && cap(text) < blockBytes {
			room = min(room, smallBytes+4*len(text))
		}
		text = slices.Grow(text, room)
		var n int
		n, c.err = c.r.Read(text[len(text) : len(text)+room])
		text = text[:len(text)+n]
	}
}

func (c *cutter) cut(text []byte) block {
	size := c.dialect.wholeRecords(text)
	if size == 0 && errors.Is(c.err, io.EOF) && len(text) > 0 {
		_, size = c.dialect.split(nil, text, 0, 0) // its quote is never closed
	}
	lines := bytes.Count(text[:size], newline)
	if lines > c.maxLines {
		end := 0
		var cells [][]byte
		for n := 0; n < c.maxLines && end < size; n++ {
			cells, end = c.dialect.split(cells, text[:size], end, 0)
		}
		size, lines = end, bytes.Count(text[:end], newline)
	}
	b := block{text: text[:size], line: c.line, lines: lines}
	c.rest = append(c.rest[:0], text[size:]...)
	c.line += int64(lines)
	return b
}

func errLongLine(line int64) error {
	return fmt.Errorf("line %d is longer than the limit of %d MiB", line, limits.LineBytes>>20)
}
