package payload

import (
	"bytes"
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/eigenfleet/eigenfleet/internal/input/field"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

// holdsThings reports whether the array at node i, whose name is the path, lists rows or
// things with their own times or names. Their positions then mean nothing.
func (j *JSON) holdsThings(i int) bool {
	first := i + 1
	if j.nodes[i].end == first || !j.nodes[first].nested() {
		return false
	}
	if j.nodes[first].kind != '{' || field.HoldsReadings(string(j.path)) {
		return field.HoldsReadings(string(j.path))
	}
	for m := range j.members(first) {
		n := j.nodes[m]
		if n.nested() || len(n.key) > longestPath {
			continue
		}
		key := j.find(n.key)
		if key.timeRank > 0 && j.isTime(Leaf{Text: n.text}) || key.Name == "timestamp" || key.siteRank > 0 || key.Name == "id" {
			return true
		}
	}
	key, _ := j.namingKey(i)
	return key != ""
}

// namingKey returns the likeliest key to name each object in the array at node i, or "", and
// whether the first two differ in it.
func (j *JSON) namingKey(i int) (best string, differs bool) {
	first, bestRank, tried := i+1, 0, 0
	if j.nodes[i].kind != '[' || j.nodes[first].kind != '{' {
		return "", false
	}
	for m := range j.members(first) {
		n := j.nodes[m]
		if n.nested() || len(n.key) > longestPath || j.isTime(Leaf{Text: n.text}) {
			continue
		}
		if tried++; tried > mostAsides {
			break
		}
		rank := 0
		if n.kind == '"' {
			rank = 2 * field.LabelRank(string(n.key))
		}
		if second := j.nodes[first].end; second < j.nodes[i].end && (n.kind == '"' && !isNumber(n.text) || j.find(n.key).identifies) {
			if other := j.member(second, string(n.key)); other != nil && !bytes.Equal(other, n.text) {
				rank = 8*rank + 1 // a name that differs outranks all that do not
			}
		}
		if rank > bestRank {
			best, bestRank = string(n.key), rank
		}
	}
	return best, bestRank%2 == 1
}

func (j *JSON) excludes(path string) bool {
	return slices.ContainsFunc(j.Exclude, func(entry string) bool { return field.Matches(entry, path) })
}

// suggestion words the flags that would read the record.
func (j *JSON) suggestion() string {
	best, bestScore, naming, siting := "", 0, "", ""
	// visit returns how many numbers node i holds, at any depth. Key names the elements of the
	// list that it is or is in, and outer tells apart those of a list further out.
	var visit func(i int, path, key, outer string) int
	visit = func(i int, path, key, outer string) (all int) {
		if j.nodes[i].end > i+1 {
			own, differs := j.namingKey(i)
			if key = cmp.Or(own, key); differs {
				outer = own
			}
		}
		score := 0
		for m := range j.members(i) {
			switch n := j.nodes[m]; {
			case n.nested() && j.nodes[i].kind == '[':
				all += visit(m, path, key, outer)
			case n.nested() && len(path)+len(n.key) < longestPath:
				all += visit(m, dotted(path, string(n.key)), "", outer)
			case isNumber(n.text):
				score, all = min(score+1, 99), all+1
			}
		}
		if j.seriesLength(i) > 0 {
			score = math.MaxInt
		} else if all > 0 && field.HoldsReadings(path) {
			score = 100 + len(path) // the innermost
		}
		if path != "" && score > bestScore {
			best, bestScore, naming, siting = path, score, key, outer
		}
		return all
	}
	if visit(0, "", "", ""); best != "" && j.keyedBySite() {
		_, rest, _ := strings.Cut(best, ".")
		best = strings.TrimSuffix(SitePart+"."+rest, ".")
	}
	best = cmp.Or(best, "PATH")
	if naming != "" {
		return names.Printable(fmt.Sprintf("; pass --name-column %s if that names sensors, or --readings %s --site-column %[1]s if it names sites", naming, best))
	}
	if siting != "" {
		best += fmt.Sprintf(" (with --site-column %s if that names sites)", siting)
	}
	return "; say where the readings are, as in --readings " + names.Printable(best) + ", or pick fields with --columns"
}

// keyedBySite reports whether the record is an object of several lists of objects and nothing else.
func (j *JSON) keyedBySite() bool {
	lists := 0
	for m := range j.members(0) {
		if lists++; j.nodes[m].kind != '[' || j.nodes[m].end > m+1 && j.nodes[m+1].kind != '{' {
			return false
		}
	}
	return j.nodes[0].kind == '{' && lists > 1
}
