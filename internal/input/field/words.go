package field

import (
	"regexp"
	"slices"
	"strings"
	"unicode"
)

// A vocabulary is a set of words in lower case.
type vocabulary map[string]bool

func wordsOf(list string) vocabulary {
	set := vocabulary{}
	for word := range strings.FieldsSeq(list) {
		set[word] = true
	}
	return set
}

func (v vocabulary) hasAny(words []string) bool {
	return slices.ContainsFunc(words, func(word string) bool { return v[word] })
}

// A spelling is a field's name taken apart.
type spelling struct {
	leaf   string   // the last dotted part, as written
	parent string   // the part before it, in lower case
	own    []string // the leaf's words, without what is in brackets and without a final unit
	all    []string // every word of the name
	last   string   // of own
	joined string   // own, run together
	whole  string   // the same with a final unit
}

var (
	bracketed  = regexp.MustCompile(`\s*[(\[].*[)\]]`)
	finalUnits = wordsOf("s ms us ns sec secs seconds millis micros h hrs hours min minutes days utc gmt local unix epoch wh kwh mwh m3 l km mi")
)

func spell(name string) (s spelling) {
	bare := name
	if strings.ContainsAny(name, "([") {
		bare = bracketed.ReplaceAllString(name, "")
	}
	parts := slices.DeleteFunc(strings.Split(bare, "."), func(part string) bool {
		return strings.Contains(part, "=") || AllDigits([]byte(part))
	})
	if n := len(parts); n > 0 {
		if s.leaf = strings.TrimSpace(parts[n-1]); n > 1 {
			s.parent = strings.ToLower(parts[n-2])
		}
	}
	s.all, s.own = split(name), split(s.leaf)
	s.whole = strings.Join(s.own, "")
	for n := len(s.own); n > 1 && (finalUnits[s.own[n-1]] || AllDigits([]byte(s.own[n-1])) && slices.Contains(s.own, "gmt")); n-- {
		s.own = s.own[:n-1]
	}
	if s.joined = strings.Join(s.own, ""); len(s.own) > 0 {
		s.last = s.own[len(s.own)-1]
	}
	return s
}

// split returns the words of snake_case, camelCase or prose. A # is a word.
func split(name string) (words []string) {
	word := make([]rune, 0, 32)
	end := func() {
		if len(word) > 0 {
			words, word = append(words, string(word)), word[:0]
		}
	}
	var previous rune
	for _, r := range strings.ReplaceAll(strings.ReplaceAll(name, "kWh", "kwh"), "MWh", "mwh") {
		if r == '#' || previous == '#' || unicode.IsUpper(r) && unicode.IsLower(previous) {
			end()
		}
		if previous = r; unicode.IsLetter(r) || unicode.IsDigit(r) || r == '#' {
			word = append(word, unicode.ToLower(r))
		} else {
			end()
		}
	}
	end()
	return words
}

// The names under which a long table, or a list of pairs, holds each reading's name and
// value. The likelier come first.
var (
	nameKeys  = strings.Fields("field entityid tagname tag n name metric metricname variable parameter signal sensor sensorname sensorid tagid point pointname channel item key measurement measure")
	valueKeys = strings.Fields("value v val reading measurevalue wert valeur valor state")
)

// NameRank is above 0 for a field that may hold readings' names, and higher the likelier.
func NameRank(name string) int { return rank(nameKeys, name) }

// ValueRank is the same for their values.
func ValueRank(name string) int { return rank(valueKeys, name) }

// labelWords end the name of a key whose text names something. The likelier come first.
var labelWords = strings.Fields("name label type id")

// LabelRank is NameRank for a key that is known to hold text, and so takes more of them.
func LabelRank(name string) int {
	if NameRank(name) > 0 {
		return len(labelWords)
	}
	return rank(labelWords, spell(name).last)
}

func rank(keys []string, name string) int {
	if i := slices.Index(keys, strings.Join(split(name), "")); i >= 0 {
		return len(keys) - i
	}
	return 0
}

var siteWords = wordsOf("site host hostname instance device station machine node location plant room asset")

// NamesSites reports whether a heading suggests that its column says whose each row is.
func NamesSites(name string) bool {
	s := spell(name)
	return len(s.own) > 0 && siteWords[s.own[0]] && (len(s.own) == 1 || LabelRank(name) > 0)
}

// readingKeys are what the object or list that holds a message's readings is commonly called.
var readingKeys = wordsOf(`decoded_payload fields values readings measurements telemetry object payload data
	rows records samples points items entries results batch`)

// HoldsReadings reports whether a dotted path ends in such a key.
func HoldsReadings(path string) bool {
	return readingKeys[strings.ToLower(path[strings.LastIndexByte(path, '.')+1:])]
}

var qualities = wordsOf("quality qual q status flag flags table validity valid")

// IsQuality reports whether a field beside a reading's value only describes that.
func IsQuality(name string) bool { return qualities[spell(name).last] }
