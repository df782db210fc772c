package table

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/input/field"
	"github.com/eigenfleet/eigenfleet/internal/input/payload"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

// jsonTable rewrites JSON records as text with one field for each key.
type jsonTable struct {
	widest  int // the most keys in one record
	packing packing
	options Options
	say     *notices
	keys    []string
	aside   []bool         // by key: it has only ever stood beside the readings
	index   map[string]int // by every spelling seen
	folded  map[string]int
	listed  bool // the records are in an array, and go by number rather than line
	paired  bool // they hold lists of pairs, which have been made into rows
}

// jsonPass is one reading of a jsonTable.
type jsonPass struct {
	*jsonTable
	*jsonRecords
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
	unseen := t.options.pairKeys()
	for err == nil {
		if _, err = pass.rewrite(); err == nil {
			records, nested = records+1, pass.json.Nested
			t.listed, t.paired = t.listed || pass.json.InList, pass.json.Paired
			unseen.strike(pass.last)
		}
	}
	// That is how pandas writes a whole table by default.
	columnwise := nested && !t.listed && t.options.Readings == "" && !slices.ContainsFunc(t.keys, func(key string) bool { return !strings.Contains(key, ".") })
	switch {
	case errors.Is(err, io.EOF) && records == 1 && columnwise && t.options.Format == "":
		return layout{}, errors.New(`holds one nested JSON object, not a list of rows; write an object for each row (in pandas, orient="records"), or pass --format jsonl if it is one row`)
	case errors.Is(err, io.EOF) && len(t.keys) == 0:
		return layout{}, ErrNoRows
	case errors.Is(err, io.EOF), records > 0 && len(t.keys) > 0 && (errors.Is(err, errPaused) || errors.Is(err, errSurveyed)):
	default:
		return layout{}, err
	}
	if t.paired {
		unseen.tell(t.say)
	}
	l := layout{dialect: ',', origin: formatJSON, unit: "line", firstLine: 1, names: t.keys, aside: t.aside}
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
	records := &jsonRecords{r: text, json: payload.NewJSON(t.options.Rules()), line: 1, skip: t.options.SkipLines}
	return &jsonPass{jsonTable: t, jsonRecords: records, learn: learn, cells: make([][]byte, len(t.keys)), set: make([]bool, len(t.keys))}, nil
}

func (t *jsonTable) open(raw io.Reader) (io.Reader, error) {
	p, err := t.start(raw, false)
	if err != nil {
		return nil, err
	}
	return &pieces{next: p.rewrite}, nil
}

// rewrite returns the rows of the next record as lines, after the blank lines that give the
// first the number which it has in the file. It passes over bad records if it may.
func (p *jsonPass) rewrite() ([]byte, error) {
	for {
		line, err := p.next()
		if p.out = p.out[:0]; err == nil {
			if err = p.json.Rows(func(leaves []payload.Leaf) error { return p.row(line, leaves) }); err != nil {
				err = &recordError{line, err.Error()}
			}
		}
		if flag := p.json.Flagged; flag != "" {
			p.json.Flagged = ""
			p.say.sayOncef("bad quality", "line %d: readings that %s marks as bad or uncertain are missing", line, names.Quote(flag))
		}
		fault, bad := errors.AsType[*recordError](err)
		switch {
		case !bad:
			return p.out, err
		case !p.options.Tolerant:
			return nil, fmt.Errorf("%w; --skip-bad-lines reads on", err)
		}
		p.say.sayOncef("bad JSON", "%v; such lines are skipped", fault)
		p.say.carry(codec.Note{Text: "lines of JSON that cannot be read are left out"})
	}
}

func (p *jsonPass) row(line int64, leaves []payload.Leaf) error {
	clear(p.set)
	p.guess, p.widest = 0, max(p.widest, len(leaves))
	for i, leaf := range leaves {
		if leaf.Key == nil {
			leaf.Key = &payload.Key{Name: "c" + strconv.Itoa(i+1)}
		}
		if most := max(limits.FreeFields, 2*p.widest); len(p.keys) > most {
			return fmt.Errorf("more distinct JSON keys than the limit of %d", most)
		}
		p.put(line, leaf)
	}
	if p.learn {
		return nil
	}
	for p.written++; p.written < line && !p.listed; p.written++ {
		p.out = append(p.out, '\n')
	}
	for j, cell := range p.cells {
		if p.set[j] {
			p.out = append(p.out, cell...)
		}
		p.out = append(p.out, ',')
	}
	if p.out = append(p.out, '\n'); len(p.out) > limits.ShardBytes {
		return errors.New("the record's rows are too large")
	}
	return nil
}

// field returns the index of a key, or -1. Keys that differ in case or spacing
// are one column, unless a record has both.
func (p *jsonPass) field(line int64, key string) int {
	if p.guess < len(p.keys) && p.keys[p.guess] == key {
		return p.guess
	}
	if j, ok := p.index[key]; ok {
		return j
	}
	name, guessed := label([]byte(key))
	folded := names.Key(name)
	j, ok := p.folded[folded]
	switch {
	case ok && !p.set[j]:
		return j
	case !p.learn:
		p.say.sayOncef("late key", "line %d: the key %s was not in the first records; such keys are left out", line, names.Quote(name))
		p.say.carry(codec.Note{Field: name, Text: "left out, since the first records of a pipe lacked it; start the producer again if it is a sensor"})
		return -1
	case guessed:
		p.say.sayf("a key %s", guessedEncoding)
	}
	j = len(p.keys)
	p.keys, p.aside, p.cells, p.set = append(p.keys, name), append(p.aside, true), append(p.cells, nil), append(p.set, false)
	p.index[key], p.folded[folded] = j, j
	return j
}

func (p *jsonPass) put(line int64, leaf payload.Leaf) {
	j := p.field(line, leaf.Name)
	if j < 0 {
		return
	}
	switch p.guess, p.set[j] = j+1, true; {
	case p.learn:
		p.aside[j] = p.aside[j] && leaf.Aside
	case leaf.Quoted:
		p.cells[j] = appendText(p.cells[j][:0], leaf.Text)
	case string(leaf.Text) == "null":
		p.cells[j] = p.cells[j][:0]
	default:
		p.cells[j] = appendNumber(p.cells[j][:0], leaf.Text)
	}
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
	if i := bytes.IndexByte(number, '.'); i >= 0 && i == len(number)-4 && field.AllDigits(number[i+1:]) {
		dst = append(dst, '0')
	}
	return dst
}
