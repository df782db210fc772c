package payload

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

// A Leaf is one field of a row. Nested keys are joined with dots, and the elements of an
// array go by their position from 1. In a row that is an array, Key is nil.
type Leaf struct {
	*Key
	Text   []byte
	Quoted bool
	// Aside marks a field from outside the readings, which may only be their site, time or number.
	Aside bool

	listed bool // it is in an array of things that have their own times or names
}

// JSON takes records apart into rows. A record is an object or array that stands alone, or
// in one array of such.
type JSON struct {
	// InList is true between the brackets of that array. Nested is true if the last record
	// held an object or array, and Paired once any has held a list of pairs.
	InList, Nested, Paired bool
	// Flagged names the last quality flag that has made a reading missing, if any.
	Flagged string

	*keys
	tree
	file   bool
	steps  []string // of Readings
	path   []byte
	leaves []Leaf
	pairs  []pair
	listed string // the path of the first array that holds listed leaves
	rows   int    // of the record
	// heading is the node of an array of names that lies beside the readings, or 0.
	heading int
}

// NewJSON returns a reader for a file. In that, a record which is a single pair is left as a
// row of a long table.
func NewJSON(r Rules) *JSON {
	j := newJSON(newKeys(r))
	j.file, j.lines = true, true
	return j
}

func newJSON(k *keys) *JSON {
	j := &JSON{keys: k}
	if k.Readings != "" {
		j.steps = strings.Split(k.Readings, ".")
	}
	return j
}

// Next parses the record that follows data[from], past any comments. It returns io.EOF if
// there is none. After a short [SyntaxError] it may be called again from start with more data.
func (j *JSON) Next(data []byte, from int) (start, end int, err error) {
	for j.data, j.pos = data, from; ; j.pos++ {
		c := j.peek()
		switch start = j.pos; {
		case start == len(data):
			return start, start, io.EOF
		case c == ',' || c == 0xef || c == 0xbb || c == 0xbf:
		case c == ']' && j.InList:
			j.InList = false
		case c == '/' || c == '#' || c == '`':
			if j.pos += bytes.IndexByte(data[start:], '\n'); j.pos < start {
				return start, start, &SyntaxError{start, "the JSON ends in a comment", true}
			}
		case c != '{' && c != '[':
			return start, start, j.expected("an object or an array")
		default:
			opens := c == '[' && !j.InList
			if opens {
				if opens, err = j.opensList(start); err != nil {
					return start, start, err
				}
			}
			if !opens {
				err = j.parse(data, start)
				return start, j.pos, err
			}
			j.InList, j.pos = true, start
		}
	}
}

// opensList tells an array of records, or of none, from an array that is one record.
func (j *JSON) opensList(start int) (bool, error) {
	j.pos = start + 1
	switch c := j.peek(); {
	case j.pos == len(j.data):
		return false, j.expected("a value")
	case c != '{' || j.steps != nil:
		return c == '[' || c == ']' || c == '{', nil
	}
	if err := j.parse(j.data, j.pos); err != nil {
		return false, err
	}
	if j.isSenML(0) {
		return false, nil
	}
	_, paired := j.pairKeys(0)
	return j.file || !paired, nil
}

// Rows shows visit each row of the record that Next has parsed. The leaves are valid during the call.
func (j *JSON) Rows(visit func([]Leaf) error) error {
	if j.file {
		j.tidy()
	}
	if j.isOTLP() {
		return ErrOTLP
	}
	j.Idle.Use(FlagReadings, "")
	j.leaves, j.path, j.rows, j.heading = j.leaves[:0], j.path[:0], 0, 0
	j.Nested = j.nodes[0].kind == '{' && slices.ContainsFunc(j.nodes[1:], node.nested)
	if err := j.descend(0, j.steps, visit); err != nil || j.rows > 0 || j.steps == nil {
		return err
	}
	return fmt.Errorf("it has nothing at --readings %s%s", names.Quote(j.Readings), j.suggestion())
}

// descend follows steps from node i. The leaves so far are those that it has passed by.
func (j *JSON) descend(i int, steps []string, visit func([]Leaf) error) error {
	n := j.nodes[i]
	switch {
	case n.kind == '[' && n.end > i+1 && j.nodes[i+1].nested() && (len(steps) > 0 || j.steps != nil && !j.holdsPairs(i)):
		for m := range j.members(i) {
			if err := j.descend(m, steps, visit); err != nil {
				return err
			}
		}
		return nil
	case len(steps) == 0 && n.nested():
		return j.row(i, visit)
	case len(steps) == 0 || n.kind != '{':
		return nil
	}
	follows := func(m int) bool {
		return j.nodes[m].nested() && (steps[0] == "*" || steps[0] == SitePart || strings.EqualFold(steps[0], string(j.nodes[m].key)))
	}
	outer, parent, heading := len(j.leaves), len(j.path), j.heading
	defer func() { j.leaves, j.path, j.heading = j.leaves[:outer], j.path[:parent], heading }()
	for m := range j.members(i) {
		if !follows(m) {
			j.passBy(m, parent)
		}
		if j.isHeading(m) {
			j.heading = m
		}
	}
	passed := len(j.leaves)
	for m := range j.members(i) {
		if !follows(m) {
			continue
		}
		if j.leaves = j.leaves[:passed]; steps[0] == SitePart {
			j.leaves = append(j.leaves, Leaf{Key: j.find([]byte(SitePart)), Text: j.nodes[m].key, Quoted: true, Aside: true})
		}
		j.extend(parent, j.nodes[m].key)
		if err := j.descend(m, steps[1:], visit); err != nil {
			return err
		}
	}
	return nil
}

// extend makes the path that of a member of the node whose path has the given length.
func (j *JSON) extend(parent int, key []byte) {
	if j.path = j.path[:parent]; parent > 0 {
		j.path = append(j.path, '.')
	}
	j.path = append(j.path, key[:min(len(key), longestPath+1)]...)
}

const (
	longestPath = 4 * limits.NameBytes
	mostAsides  = 32
)

// passBy keeps what a node beside the readings may say of them.
func (j *JSON) passBy(i, parent int) {
	n := j.nodes[i]
	switch j.extend(parent, n.key); {
	case n.kind == '[' || len(j.path) > longestPath || len(j.leaves) >= mostAsides || j.bytes > 2*keysBytes:
	case n.kind == '{':
		own := len(j.path)
		for m := range j.members(i) {
			j.passBy(m, own)
		}
	default:
		if key := j.find(j.path); key.timeRank+key.siteRank+key.groupRank > 0 || key.Name == sourceKey || key.Name == seqKey {
			j.leaves = append(j.leaves, Leaf{Key: key, Text: n.text, Quoted: n.kind == '"', Aside: true})
		}
	}
}

var errTooManyNames = errors.New("the names of its fields are too large")

// row reads node i as one row, or as several if it holds pairs of several times.
func (j *JSON) row(i int, visit func([]Leaf) error) (err error) {
	asides, outer := len(j.leaves), j.path
	defer func() { j.leaves, j.path = j.leaves[:asides], outer }()
	j.path, j.pairs, j.listed, j.rows = outer[len(outer):], j.pairs[:0], "", j.rows+1
	if j.nodes[i].kind == '[' && !j.holdsPairs(i) {
		return j.positional(i, visit)
	}
	if length := j.seriesLength(i); length > 0 && !j.keepsPositions {
		return j.seriesRows(i, length, visit)
	}
	if keys, single := j.pairKeys(i); single && !j.file {
		err = j.singlePair(i, keys)
	} else {
		err = j.flatten(i, false)
	}
	switch {
	case err != nil:
		return err
	case j.listed != "" && !slices.ContainsFunc(j.leaves, func(l Leaf) bool { return l.kept || l.wanted && !l.listed }):
		return fmt.Errorf("the elements of %s are rows or have names of their own, and would be mixed up if read by position%s",
			names.Quote(j.listed), j.suggestion())
	case len(j.pairs) > 0:
		return j.pairRows(visit)
	}
	return visit(j.leaves)
}

// flatten adds the leaves and pairs of node i, whose name is the path.
func (j *JSON) flatten(i int, listed bool) error {
	n, parent := j.nodes[i], len(j.path)
	switch {
	case parent > longestPath:
		return fmt.Errorf("the name of field %s is over the limit of %d bytes", names.Quote(string(j.path)), limits.NameBytes)
	case j.bytes > 2*keysBytes:
		return errTooManyNames
	case !n.nested() && len(j.leaves) >= limits.MessageFields:
		return fmt.Errorf("over the limit of %d fields", limits.MessageFields)
	case !n.nested():
		j.leaves = append(j.leaves, Leaf{Key: j.find(j.path), Text: n.text, Quoted: n.kind == '"', listed: listed})
		return nil
	case n.kind == '[' && !listed && j.holdsPairs(i):
		return j.readPairs(i)
	case !listed && j.holdsSamples(i):
		return j.readSamples(i)
	case !listed && (n.kind == '[' && j.holdsThings(i) || n.kind == '{' && parent > 0 && j.seriesLength(i) > 0):
		if listed = true; j.listed == "" && !j.excludes(string(j.path)) {
			j.listed = string(j.path)
		}
	}
	var digits [20]byte
	position := int64(0)
	for m := range j.members(i) {
		if position++; n.kind == '[' {
			j.extend(parent, strconv.AppendInt(digits[:0], position, 10))
		} else {
			j.extend(parent, j.nodes[m].key)
		}
		if err := j.flatten(m, listed); err != nil {
			return err
		}
	}
	j.path = j.path[:parent]
	return nil
}
