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

// readingKeys are what the object or list that holds the readings is commonly called.
var readingKeys = strings.Fields(`decoded_payload fields values readings measurements telemetry object payload data
	rows records samples points items entries results batch`)

func holdsReadings(path string) bool {
	return slices.Contains(readingKeys, strings.ToLower(path[strings.LastIndexByte(path, '.')+1:]))
}

// holdsThings reports whether the array at node i, whose name is the path, lists rows or
// things with their own times or names. Their positions then mean nothing.
func (j *JSON) holdsThings(i int) bool {
	first := i + 1
	if j.nodes[i].end == first || !j.nodes[first].nested() {
		return false
	}
	if j.nodes[first].kind != '{' || holdsReadings(string(j.path)) {
		return holdsReadings(string(j.path))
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
	return j.namingKey(i) != ""
}

// namingKey returns the likeliest key to name each object in the array at node i, or "".
func (j *JSON) namingKey(i int) (best string) {
	first, bestRank, tried := i+1, 0, 0
	if j.nodes[i].kind != '[' || j.nodes[first].kind != '{' {
		return ""
	}
	for m := range j.members(first) {
		n := j.nodes[m]
		if n.kind != '"' || len(n.key) > longestPath || j.isTime(Leaf{Text: n.text}) {
			continue
		}
		if tried++; tried > mostAsides {
			break
		}
		rank := 2 * field.LabelRank(string(n.key))
		if second := j.nodes[first].end; second < j.nodes[i].end && !isNumber(n.text) {
			if other := j.member(second, string(n.key)); other != nil && !bytes.Equal(other, n.text) {
				rank = 8*rank + 1 // a name that differs outranks all that do not
			}
		}
		if rank > bestRank {
			best, bestRank = string(n.key), rank
		}
	}
	return best
}

func (j *JSON) excludes(path string) bool {
	return slices.ContainsFunc(j.Exclude, func(entry string) bool { return field.Matches(entry, path) })
}

// suggestion words the flags that would read the record.
func (j *JSON) suggestion() string {
	best, bestScore, naming := "", 0, ""
	// visit returns how many numbers node i holds, at any depth.
	var visit func(i int, path, key string) int
	visit = func(i int, path, key string) (all int) {
		if j.nodes[i].end > i+1 {
			key = cmp.Or(j.namingKey(i), key)
		}
		score := 0
		for m := range j.members(i) {
			switch n := j.nodes[m]; {
			case n.nested() && j.nodes[i].kind == '[':
				all += visit(m, path, key)
			case n.nested() && len(path)+len(n.key) < longestPath:
				all += visit(m, strings.TrimPrefix(path+"."+string(n.key), "."), "")
			case isNumber(n.text):
				score, all = min(score+1, 99), all+1
			}
		}
		if j.seriesLength(i) > 0 {
			score = math.MaxInt
		} else if all > 0 && holdsReadings(path) {
			score = 100 + len(path) // the innermost
		}
		if path != "" && score > bestScore {
			best, bestScore, naming = path, score, key
		}
		return all
	}
	if visit(0, "", ""); best != "" && j.keyedBySite() {
		_, rest, _ := strings.Cut(best, ".")
		best = strings.TrimSuffix(SitePart+"."+rest, ".")
	}
	best = cmp.Or(best, "PATH")
	if naming != "" {
		return names.Printable(fmt.Sprintf("; pass --name-column %s if that names sensors, or --readings %s --site-column %[1]s if it names sites", naming, best))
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
