package table

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"

	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

// jsonTable rewrites JSON records as text with one field for each key.
type jsonTable struct {
	packing packing
	options Options
	say     *notices
	keys    []string
	index   map[string]int // by every spelling seen
	folded  map[string]int
	listed  bool // the records are in an array, and go by number rather than line
}

// jsonPass is one reading of a jsonTable.
type jsonPass struct {
	*jsonTable
	jsonScanner
	learn   bool
	cells   [][]byte
	set     []bool
	guess   int // the likely field of the next key
	written int64
	out     []byte
}

// survey collects the keys, of the whole file or of what a pipe has sent.
func (t *jsonTable) survey(src source) (layout, error) {
	t.index, t.folded = map[string]int{}, map[string]int{}
	pass, err := t.start(src.survey(), true)
	records, nested := 0, false
	for err == nil {
		if _, err = pass.next(); err == nil {
			records, nested, t.listed = records+1, pass.nested, t.listed || pass.inList
		}
	}
	switch {
	case errors.Is(err, io.EOF) && records == 1 && nested && !t.listed && t.options.Format == "":
		return layout{}, errors.New(`holds one nested JSON object, not a list of rows; write an object for each row (in pandas, orient="records"), or pass --format jsonl if it is one row`)
	case errors.Is(err, io.EOF) && len(t.keys) == 0:
		return layout{}, ErrNoRows
	case errors.Is(err, io.EOF), records > 0 && len(t.keys) > 0 && (errors.Is(err, errPaused) || errors.Is(err, errSurveyed)):
	default:
		return layout{}, err
	}
	l := layout{dialect: ',', origin: formatJSON, unit: "line", firstLine: 1, names: t.keys}
	if t.listed {
		l.unit = "record"
	}
	return l, nil
}

func (t *jsonTable) start(raw io.Reader, learn bool) (*jsonPass, error) {
	text, err := t.packing.text(raw)
	if err != nil {
		return nil, err
	}
	p := &jsonPass{jsonTable: t, learn: learn, cells: make([][]byte, len(t.keys)), set: make([]bool, len(t.keys))}
	p.jsonScanner = jsonScanner{r: bufio.NewReaderSize(text, 64<<10), visit: p.put, line: 1}
	for range t.options.SkipLines {
		if p.skipLine(); p.read() != '\n' {
			break
		}
		p.line++
	}
	return p, nil
}

func (t *jsonTable) open(raw io.Reader) (io.Reader, error) {
	p, err := t.start(raw, false)
	if err != nil {
		return nil, err
	}
	return &pieces{next: p.rewrite}, nil
}

// next reads a record into cells, and passes over bad lines if it may.
func (p *jsonPass) next() (line int64, err error) {
	for {
		clear(p.set)
		p.guess = 0
		line, err = p.record()
		var fault *syntaxError
		if !errors.As(err, &fault) {
			return line, err
		}
		if !p.options.Tolerant {
			return line, fmt.Errorf("%w; --skip-bad-lines reads on", err)
		}
		p.say.sayOncef("bad JSON", "%v; such lines are skipped", fault)
		// A record that broke off ends where the next line's begins.
		if p.err = nil; p.line == line {
			p.skipLine()
		}
	}
}

// field returns the index of a key, or -1. Keys that differ in case or spacing
// are one column, unless a record has both.
func (p *jsonPass) field(key []byte) int {
	if p.guess < len(p.keys) && p.keys[p.guess] == string(key) {
		return p.guess
	}
	if j, ok := p.index[string(key)]; ok {
		return j
	}
	name, guessed := label(key)
	folded := names.Key(name)
	j, ok := p.folded[folded]
	switch {
	case ok && !p.set[j]:
		return j
	case !p.learn:
		p.say.sayOncef("late key", "line %d: the key %s was not in the first records; such keys are left out", p.line, names.Quote(name))
		return -1
	case len(p.keys) == limits.Fields:
		p.err = fmt.Errorf("line %d: more distinct JSON keys than the limit of %d", p.line, limits.Fields)
		return -1
	case guessed:
		p.say.sayf("a key %s", guessedEncoding)
	}
	j = len(p.keys)
	p.keys, p.cells, p.set = append(p.keys, name), append(p.cells, nil), append(p.set, false)
	p.index[string(key)], p.folded[folded] = j, j
	return j
}

func (p *jsonPass) put(key, value []byte, quoted bool) {
	j := p.field(key)
	if j < 0 {
		return
	}
	switch p.guess, p.set[j] = j+1, true; {
	case p.learn:
	case quoted:
		p.cells[j] = appendText(p.cells[j][:0], value)
	case string(value) == "null":
		p.cells[j] = p.cells[j][:0]
	default:
		p.cells[j] = appendNumber(p.cells[j][:0], value)
	}
}

// rewrite returns the next record as a line, after the blank lines that give it
// the number which it has in the file.
func (p *jsonPass) rewrite() ([]byte, error) {
	line, err := p.next()
	if err != nil {
		return nil, err
	}
	p.out = p.out[:0]
	for p.written++; p.written < line && !p.listed; p.written++ {
		p.out = append(p.out, '\n')
	}
	for j, cell := range p.cells {
		if p.set[j] {
			p.out = append(p.out, cell...)
		}
		p.out = append(p.out, ',')
	}
	p.out = append(p.out, '\n')
	return p.out, nil
}

// appendText appends a quoted cell that keeps to one line.
func appendText(dst, text []byte) []byte {
	dst = append(dst, '"')
	for _, c := range text {
		switch c {
		case '"':
			dst = append(dst, '"', '"')
		case '\n', '\r':
			dst = append(dst, ' ')
		default:
			dst = append(dst, c)
		}
	}
	return append(dst, '"')
}

// appendNumber appends a number whose point is known to be decimal, with a
// fourth place if three could be taken for thousands.
func appendNumber(dst, number []byte) []byte {
	dst = append(dst, number...)
	if i := bytes.IndexByte(number, '.'); i >= 0 && i == len(number)-4 && allDigits(number[i+1:]) {
		dst = append(dst, '0')
	}
	return dst
}
