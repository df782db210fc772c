package payload

import (
	"cmp"
	"slices"
	"strings"

	"github.com/eigenfleet/eigenfleet/internal/input/field"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

// holdsThings reports whether the array at node i lists objects with their own times or
// names. Their positions then mean nothing.
func (j *JSON) holdsThings(i int) bool {
	if j.nodes[i].end == i+1 || j.nodes[i+1].kind != '{' {
		return false
	}
	for m := range j.members(i + 1) {
		n := j.nodes[m]
		if n.nested() || len(n.key) > longestPath {
			continue
		}
		key := j.find(n.key)
		_, notTime := j.Times.Read(n.text)
		if key.timeRank > 0 && notTime == nil || key.Name == "timestamp" || key.nameRank > 0 && n.kind == '"' || key.siteRank > 0 || key.Name == "id" {
			return true
		}
	}
	return false
}

func (j *JSON) excludes(path string) bool {
	return slices.ContainsFunc(j.Exclude, func(entry string) bool { return field.Matches(entry, path) })
}

// readingKeys are what the object that holds the readings is commonly called.
var readingKeys = []string{"decoded_payload", "fields", "values", "readings", "measurements", "telemetry", "object", "payload", "data"}

// suggestion words the flags that would read the record.
func (j *JSON) suggestion() string {
	best, bestScore := "", 0
	var visit func(i int, path string)
	visit = func(i int, path string) {
		score := 0
		for m := range j.members(i) {
			n, own := j.nodes[m], path
			if j.nodes[i].kind == '{' && n.nested() {
				own = strings.TrimPrefix(path+"."+string(n.key), ".")
			}
			if n.nested() && len(own) <= longestPath {
				visit(m, own)
			} else if _, ok := field.ReadNumber(n.text); ok {
				score = min(score+1, 99)
			}
		}
		if score > 0 && slices.Contains(readingKeys, path[strings.LastIndexByte(path, '.')+1:]) {
			score += 100
		}
		if path != "" && score > bestScore {
			best, bestScore = path, score
		}
	}
	if visit(0, ""); best != "" && j.keyedBySite() {
		_, rest, _ := strings.Cut(best, ".")
		best = strings.TrimSuffix(SitePart+"."+rest, ".")
	}
	return "; say where the readings are, as in --readings " + names.Printable(cmp.Or(best, "PATH")) +
		", or which key names each with --name-column, or pick fields with --columns"
}

// keyedBySite reports whether the record is an object of several arrays and nothing else.
func (j *JSON) keyedBySite() bool {
	arrays := 0
	for m := range j.members(0) {
		if arrays++; j.nodes[m].kind != '[' {
			return false
		}
	}
	return j.nodes[0].kind == '{' && arrays > 1
}
