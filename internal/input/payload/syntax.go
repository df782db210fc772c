package payload

import (
	"bytes"
	"encoding/json"
	"fmt"
)

const (
	nesting   = 32
	mostNodes = 1 << 19 // in one row, or one list of pairs
)

// A SyntaxError is a fault in the text of JSON.
type SyntaxError struct {
	At      int // the offset of the fault
	Problem string
	// Short is true if more text could mend it.
	Short bool
}

func (e *SyntaxError) Error() string {
	if e.Short {
		return e.Problem
	}
	return fmt.Sprintf("JSON at byte %d: %s", e.At+1, e.Problem)
}

// A node is one JSON value. Its members follow it in the tree, up to the index end.
type node struct {
	kind      byte // '{', '[', '"', or 0 for a bare word or number
	key, text []byte
	end       int
}

func (n node) nested() bool { return n.kind == '{' || n.kind == '[' }

// A tree is a value and all within it. Unlike the JSON libraries, its parser takes what
// loggers and firmware write: NaN, Infinity, other bare words, and trailing commas.
type tree struct {
	nodes []node
	data  []byte
	pos   int
	lines bool // a string cannot run over the end of a line
}

// members yields the index of each value that lies directly within node i.
func (t *tree) members(i int) func(func(int) bool) {
	return func(yield func(int) bool) {
		for j := i + 1; j < t.nodes[i].end && yield(j); {
			j = t.nodes[j].end
		}
	}
}

// parse reads the value at data[from], and leaves pos after it.
func (t *tree) parse(data []byte, from int) error {
	t.nodes, t.data, t.pos = t.nodes[:0], data, from
	return t.value(nil, 0)
}

// peek moves past spaces and returns the next byte, or 0 at the end.
func (t *tree) peek() byte {
	for ; t.pos < len(t.data); t.pos++ {
		if c := t.data[t.pos]; c > ' ' {
			return c
		}
	}
	return 0
}

func (t *tree) expected(what string) error {
	if t.pos >= len(t.data) {
		return &SyntaxError{t.pos, "the JSON ends where " + what + " should be", true}
	}
	found, _, _ := bytes.Cut(t.data[t.pos:min(t.pos+12, len(t.data))], []byte{'\n'})
	return &SyntaxError{At: t.pos, Problem: fmt.Sprintf("found %q where %s should be", found, what)}
}

func (t *tree) value(key []byte, depth int) (err error) {
	at := len(t.nodes)
	if at == mostNodes {
		return &SyntaxError{At: t.pos, Problem: fmt.Sprintf("one record is over the limit of %d values", mostNodes)}
	}
	n := node{kind: t.peek(), key: key}
	t.nodes = append(t.nodes, n)
	switch n.kind {
	case '{', '[':
		err = t.list(n.kind, depth)
	case '"':
		n.text, err = t.text()
	default:
		n.kind = 0
		n.text, err = t.word()
	}
	n.end = len(t.nodes)
	t.nodes[at] = n
	return err
}

func (t *tree) list(opener byte, depth int) (err error) {
	if depth > nesting {
		return &SyntaxError{At: t.pos, Problem: fmt.Sprintf("it is nested over %d deep", nesting)}
	}
	closer := opener + 2
	for t.pos++; t.peek() != closer; {
		var key []byte
		if opener == '{' {
			if key, err = t.text(); err != nil {
				return err
			}
			if t.peek() != ':' {
				return t.expected("':'")
			}
			t.pos++
		}
		if err := t.value(key, depth+1); err != nil {
			return err
		}
		if c := t.peek(); c == ',' {
			t.pos++
		} else if c != closer {
			return t.expected(fmt.Sprintf("',' or '%c'", closer))
		}
	}
	t.pos++
	return nil
}

func (t *tree) word() ([]byte, error) {
	start := t.pos
	for ; t.pos < len(t.data); t.pos++ {
		if c := t.data[t.pos]; c-'0' >= 10 && c|0x20-'a' >= 26 && c != '.' && c != '-' && c != '+' {
			break
		}
	}
	if t.pos == start {
		return nil, t.expected("a value")
	}
	return t.data[start:t.pos], nil
}

// text reads a string and returns its content.
func (t *tree) text() ([]byte, error) {
	if t.peek() != '"' {
		return nil, t.expected("a name in double quotes")
	}
	start, escaped := t.pos, false
	for t.pos++; t.pos < len(t.data) && t.data[t.pos] != '"'; t.pos++ {
		switch c := t.data[t.pos]; {
		case c == '\n' && t.lines:
			return nil, &SyntaxError{At: start, Problem: "a string is not closed"}
		case c == '\\':
			escaped = true
			t.pos++
		}
	}
	if t.pos >= len(t.data) {
		return nil, t.expected("a closing quote")
	}
	var plain string
	// A bad escape, as in a Windows path, stands for itself.
	if t.pos++; escaped && json.Unmarshal(t.data[start:t.pos], &plain) == nil {
		return []byte(plain), nil
	}
	return t.data[start+1 : t.pos-1], nil
}
