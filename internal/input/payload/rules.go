// Package payload reads what devices send: JSON in its common shapes, InfluxDB's line
// protocol, and bare numbers. JSON files are taken apart by the same code.
//
// It finds each row's site, time and numbers. Which of the numbers become variables is for
// the package field to say, once their behaviour is known.
package payload

import (
	"slices"
	"strings"

	"github.com/eigenfleet/eigenfleet/internal/input/field"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

// SitePart is the part of a --readings path, or of a topic, whose text names the site.
const SitePart = "{site}"

// Rules say where in a message things are. The zero value goes by the usual names.
type Rules struct {
	field.Choice
	// Keep lists the columns of the pipeline or model, which are read whatever they look like.
	Keep []string
	// Readings is the dotted path to the readings. A * stands for any key, and arrays on the
	// way hold one row in each element.
	Readings string
	// SiteColumn, GroupColumn, TimeColumn and ValueColumn each name a key or tag, by its path or its last parts.
	SiteColumn, GroupColumn, TimeColumn, ValueColumn string
	// NameColumns are the keys or tags that make up a reading's name.
	NameColumns []string
	Times       field.Times
	// Joins is true if rows are joined by intervals. Only a plainly named time then counts.
	Joins bool
	// Idle and Hosts, which may be nil, are what a gateway learns from one reader to the next.
	Idle  *Idle
	Hosts *Hosts
}

// A Key is a field's name, with what the rules make of it.
type Key struct {
	Name string

	next *Key // that was found after it last time

	kept, wanted, refused bool // exactly in Keep or by a pattern; by the end of its name too; neither
	// Each rank is 0 unless the field may have that job. The highest gets it.
	timeRank, siteRank, nameRank, valueRank int
	groupRank                               int
	part                                    field.Part
	sampling                                bool         // its name is one like sample_time
	describes                               bool         // beside a pair's value, its number is no second reading
	namesHost                               bool         // it is "host" or "instance"
	identifies                              bool         // its number tells one thing from another
	unit                                    string       // the first that came with its numbers
	quality                                 *qualityFlag // nil unless it may be one
	used                                    uint16       // a bit for each Flag that has had its effect on it
}

// The ranks of a key that a flag names.
const (
	byItsEnd = 100 + iota
	byItsPath
)

// siteKeys name the site when nothing else does, the likeliest last.
var siteKeys = []string{"bn", "device", "device_id", "instance", "host", "site"}

// keysBytes bounds the names that are remembered from one message to the next. It holds those
// of the widest pipeline.
const keysBytes = 32 << 20

// keys makes each name's Key once.
type keys struct {
	Rules
	keep    map[string]bool
	labels  map[[2]string]bool // each metric and label in the name of a kept column
	known   map[string]*Key
	last    *Key // that was found
	graders map[string]*grader
	bytes   int
	// keepsPositions is true if some column is an element of an array.
	keepsPositions bool
}

func newKeys(r Rules) *keys {
	k := &keys{Rules: r, last: new(Key), keep: map[string]bool{}, labels: map[[2]string]bool{}, known: map[string]*Key{}, graders: map[string]*grader{}}
	for _, column := range r.Keep {
		k.keep[names.Key(column)] = true
		parts := strings.Split(column, ".")
		for _, part := range parts[1:] {
			if label, _, ok := strings.Cut(part, "="); ok {
				k.labels[[2]string{parts[0], label}] = true
			}
		}
	}
	k.keepsPositions = slices.ContainsFunc(slices.Concat(r.Keep, r.Columns), func(column string) bool { return strings.HasSuffix(column, ".1") })
	return k
}

// KeepsLabel reports whether a column in Keep is named after a label of a metric.
func (k *keys) KeepsLabel(metric, label string) bool { return k.labels[[2]string{metric, label}] }

// tidy is called between messages.
func (k *keys) tidy() {
	if k.bytes > keysBytes {
		k.known, k.graders, k.bytes = map[string]*Key{}, map[string]*grader{}, 0
	}
}

func (k *keys) find(name []byte) *Key {
	// Fields tend to come in the same order, and comparing a name is quicker than looking it up.
	key := k.last.next
	if key == nil || key.Name != string(name) {
		key = k.known[string(name)]
	}
	if key == nil {
		const overhead = 128
		key = k.judge(string(name))
		k.known[key.Name], k.bytes = key, k.bytes+len(name)+overhead
	}
	k.last.next, k.last = key, key
	return key
}

func (k *keys) judge(name string) *Key {
	key := &Key{Name: name, kept: len(k.keep) > 0 && k.keep[names.Key(name)]}
	claim := k.Claim(name)
	key.kept = key.kept || claim >= field.Matched && slices.ContainsFunc(k.Columns, func(entry string) bool {
		return names.IsPattern(entry) && field.Matches(entry, name) || names.Key(entry) == names.Key(name)
	})
	key.wanted, key.refused = key.kept || claim >= field.Matched, !key.kept && claim == field.Refused
	leaf := name[strings.LastIndexByte(name, '.')+1:]
	if field.AllDigits([]byte(leaf)) {
		return key
	}
	key.timeRank = rankOf(name, k.TimeColumn, func() int { return field.TimeRank(leaf) - 1 })
	if k.TimeColumn == "" && !k.Joins {
		key.part, key.sampling = field.PartOf(leaf), field.NamesSampling(leaf)
	}
	key.quality = k.qualityFlag(name)
	key.valueRank = rankOf(name, k.ValueColumn, func() int { return field.ValueRank(leaf) })
	key.siteRank = max(rankOf(name, k.SiteColumn, func() int { return slices.Index(siteKeys, strings.ToLower(leaf)) + 1 }), rankOf(name, SitePart, nil))
	key.namesHost = key.siteRank > 0 && (strings.EqualFold(leaf, "host") || strings.EqualFold(leaf, "instance"))
	key.groupRank = max(rankOf(name, k.GroupColumn, func() int { return 0 }), rankOf(name, groupKey, nil))
	if len(k.NameColumns) == 0 && key.groupRank == 0 {
		key.nameRank = field.NameRank(leaf)
	}
	for _, entry := range k.NameColumns {
		key.nameRank = max(key.nameRank, rankOf(name, entry, nil))
	}
	if leaf == name {
		var one field.Trend
		one.Add(2)
		role := field.Judge([]string{name}, []field.Trend{one})[0].Role
		key.identifies = role == field.ID
		key.describes = senmlKeys[name] || key.timeRank+key.groupRank > 0 || field.IsQuality(name) || key.quality != nil && key.quality.reading == "" || strings.EqualFold(name, "datatype") || role != field.Variable
	}
	return key
}

// rankOf goes by the flag's entry if there is one, and otherwise by the usual names.
func rankOf(name, entry string, usual func() int) int {
	switch {
	case entry == "":
		return max(usual(), 0)
	case name == entry:
		return byItsPath
	case field.Ends(entry, name):
		return byItsEnd
	}
	return 0
}
