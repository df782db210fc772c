package payload

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/eigenfleet/eigenfleet/internal/input/field"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

// anyKey in --time-column says that keys which are numbers are Unix times.
const anyKey = "*"

// A timed is one sample: a time and what was read then, with no name but the path that leads to it.
type timed struct {
	time  []byte
	value int // the node
}

// sampleAt takes member m of node i for one of "TIME": value, [TIME, value] and
// {"time": TIME, "value": value}. The time is nil if it is none of them.
func (j *JSON) sampleAt(i, m int) timed {
	switch n := j.nodes[m]; {
	case j.nodes[i].kind == '{':
		return timed{n.key, m}
	case field.HoldsReadings(string(j.path)): // the name is elsewhere
	case n.kind == '[' && n.end == m+3:
		return timed{j.nodes[m+1].text, m + 2}
	case n.kind == '{':
		if p, _ := j.pairKeys(m); p.name == 0 && p.time != 0 && p.value != 0 && p.others == 0 {
			return timed{j.nodes[p.time].text, p.value}
		}
	}
	return timed{}
}

// holdsSamples goes by the first member of node i, whose name is the path.
func (j *JSON) holdsSamples(i int) bool {
	const shortestTime = 8
	if n := j.nodes[i]; n.end == i+1 || n.kind == '[' && (len(j.path) == 0 || !j.nodes[i+1].nested() || j.keepsPositions) {
		return false
	}
	at := j.sampleAt(i, i+1).time
	return len(at) >= shortestTime && at[0]-'0' < 10 && j.isTime(Leaf{Text: at}) && !j.excludes(string(j.path)) && !j.keepsKey(at)
}

// keepsKey reports whether a column is named after this key below the path.
func (j *JSON) keepsKey(key []byte) bool {
	return slices.ContainsFunc(slices.Concat(j.Keep, j.Columns), func(column string) bool { return field.Matches(string(key), column) })
}

// readSamples makes pairs of the members of node i.
func (j *JSON) readSamples(i int) error {
	if key := j.nodes[i+1].key; j.nodes[i].kind == '{' && isNumber(key) && j.TimeColumn != anyKey {
		return fmt.Errorf("the key %s may be a time or an id: pass --time-column '%s' if such keys are times, or --readings '%s' if they name sites",
			names.Quote(string(key)), anyKey, names.Printable(dotted(string(j.path), SitePart)))
	}
	j.Paired = true
	parent := len(j.path)
	for m := range j.members(i) {
		s := j.sampleAt(i, m)
		if s.time == nil || j.nodes[i].kind == '{' && !j.isTime(Leaf{Text: s.time}) {
			return fmt.Errorf("%s lists readings by their times, and something else too; --exclude or --readings passes over that", names.Quote(cmp.Or(string(j.path), "it")))
		}
		if parent == 0 && !j.nodes[s.value].nested() {
			j.extend(0, []byte("value"))
		}
		first := len(j.leaves)
		if err := j.flatten(s.value, true); err != nil {
			return err
		}
		template := pair{time: j.timeLeaf(s.time, true)}
		if j.nodes[m].kind == '{' && s.value != m {
			template.flag = j.flagIn(m)
			j.Idle.Use(FlagValueColumn, "")
		}
		j.makePairs(first, template)
		j.path = j.path[:parent]
	}
	return nil
}

func dotted(path, key string) string {
	if path == "" {
		return key
	}
	return path + "." + key
}
