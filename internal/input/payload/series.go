package payload

import (
	"fmt"

	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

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
		case n.end-m-1 != length || len(n.key) > longestPath || len(arrays) == limits.Fields:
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
