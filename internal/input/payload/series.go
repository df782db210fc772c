package payload

import (
	"fmt"
	"slices"
	"strings"

	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

// headingKeys are what a list of the names of an array's values is called.
var headingKeys = strings.Fields("columns cols header headers fields names keys labels")

func (j *JSON) isHeading(i int) bool {
	n := j.nodes[i]
	return n.kind == '[' && n.end > i+1 && slices.Contains(headingKeys, strings.ToLower(string(n.key))) &&
		!slices.ContainsFunc(j.nodes[i+1:n.end], func(name node) bool { return name.kind != '"' || len(name.text) > longestPath })
}

// positional reads the array at node i as one row, under the heading if there is one.
func (j *JSON) positional(i int, visit func([]Leaf) error) error {
	if width := j.nodes[j.heading].end - j.heading - 1; j.heading != 0 && j.nodes[i].end-i-1 != width {
		return fmt.Errorf("%s lists %d names, and a row does not hold one value for each", names.Quote(string(j.nodes[j.heading].key)), width)
	}
	for m := range j.members(i) {
		n := j.nodes[m]
		leaf := Leaf{Text: n.text, Quoted: n.kind == '"'}
		switch {
		case n.nested():
			return fmt.Errorf("value %d is an object or array, not a number", m-i)
		case m-i > limits.MessageFields:
			return fmt.Errorf("over the limit of %d fields", limits.MessageFields)
		case j.heading != 0:
			leaf.Key = j.find(j.nodes[j.heading+m-i].text)
		}
		j.leaves = append(j.leaves, leaf)
	}
	return visit(j.leaves)
}

// seriesLength returns how many times the object at node i lists, if it has an array of them.
// Its other arrays then hold each column's readings at those times.
func (j *JSON) seriesLength(i int) int {
	for m := range j.members(i) {
		n := j.nodes[m]
		if n.kind != '[' || n.end == m+1 || len(n.key) > longestPath || j.nodes[i].kind != '{' {
			continue
		}
		if j.find(n.key).timeRank > 0 && j.isTime(Leaf{Text: j.nodes[m+1].text}) {
			return n.end - m - 1
		}
	}
	return 0
}

// seriesRows reads such an object as one row for each time.
func (j *JSON) seriesRows(i, length int, visit func([]Leaf) error) error {
	var arrays []int
	for m := range j.members(i) {
		switch n := j.nodes[m]; {
		case n.kind != '[':
			j.passBy(m, 0)
		case n.end-m-1 != length || len(n.key) > longestPath || len(arrays) == limits.MessageFields:
			return fmt.Errorf("it lists %d times, and %s does not hold one value for each", length, names.Quote(string(n.key)))
		default:
			arrays = append(arrays, m)
		}
	}
	for row, asides := 1, len(j.leaves); row <= length; row++ {
		j.leaves = j.leaves[:asides]
		for _, m := range arrays {
			n := j.nodes[m+row]
			if n.nested() {
				return fmt.Errorf("%s holds an object or array, not a number", names.Quote(string(j.nodes[m].key)))
			}
			j.leaves = append(j.leaves, Leaf{Key: j.find(j.nodes[m].key), Text: n.text, Quoted: n.kind == '"'})
		}
		if err := visit(j.leaves); err != nil {
			return err
		}
	}
	return nil
}
