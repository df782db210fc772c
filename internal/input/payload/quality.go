package payload

import (
	"slices"
	"strings"

	"github.com/eigenfleet/eigenfleet/internal/input/field"
)

// mostLearned is how many values settle which number marks a good reading. Were all to count,
// a long outage would make its code the good one.
const mostLearned = 1000

// A qualityFlag is a key that may give the quality of a reading.
type qualityFlag struct {
	reading string // the name of that, or "" for a bare flag
	*grader
}

// A grader reads the flags of one name, whichever readings they are of.
type grader struct {
	*field.Quality
	learned int
}

// qualityFlag returns nil unless a name may be a flag's. --exclude makes it none.
func (k *keys) qualityFlag(name string) *qualityFlag {
	if slices.Contains(k.Exclude, name) {
		return nil
	}
	name = strings.TrimSuffix(strings.TrimSuffix(name, ".Symbol"), ".Code") // OPC UA's status is an object
	reading, ok := field.QualityOf(name)
	if !ok {
		return nil
	}
	own := name[len(reading):]
	if k.graders[own] == nil {
		k.graders[own] = &grader{Quality: field.NewQuality(name)}
	}
	return &qualityFlag{reading, k.graders[own]}
}

func (g *grader) learn(value []byte) {
	g.learned++
	if g.learned <= mostLearned || string(value) == "192" { // OPC's own code for good is never in doubt
		g.Learn(value)
	}
}

// flagIn returns the flag among the members of the object at node i, which is one reading.
// Its Key is nil if there is none.
func (j *JSON) flagIn(i int) (flag Leaf) {
	for m := range j.members(i) {
		n := j.nodes[m]
		if n.nested() || len(n.key) > longestPath {
			continue
		}
		if key := j.find(n.key); key.quality != nil && (key.quality.reading == "" || field.ValueRank(key.quality.reading) > 0) {
			key.quality.learn(n.text)
			if flag.Key == nil || key.quality.Grade(n.text) == field.Bad {
				flag = Leaf{Key: key, Text: n.text}
			}
		}
	}
	return flag
}

// blankIfBad makes a reading missing if its flag says that it is bad.
func (j *JSON) blankIfBad(reading *Leaf, flag Leaf) {
	if flag.Key != nil && flag.quality.Grade(flag.Text) == field.Bad && isNumber(reading.Text) {
		reading.Text, j.Flagged = nil, flag.Name
	}
}

// applyFlags applies the flags among a row's fields. "temp_quality" and "temp.quality" are of
// "temp" or "temp.value", and a bare "quality" is of the whole row. Since a bare flag's number
// could be a reading, as "q" is for a flow, only its words count.
func (j *JSON) applyFlags(leaves []Leaf, a about) {
	const mostFlags = 4          // of one reading
	var flags map[string][]*Leaf // by their reading
	for i := range leaves {
		if l := &leaves[i]; l.Key != nil && l.quality != nil && (l.quality.reading != "" || !isNumber(l.Text)) {
			if flags == nil {
				flags = map[string][]*Leaf{}
			}
			if own := flags[l.quality.reading]; len(own) < mostFlags {
				flags[l.quality.reading] = append(own, l)
			}
		}
	}
	// All flags are learned from before any is judged.
	var flagged [][2]*Leaf
	for i := 0; i < len(leaves) && flags != nil; i++ {
		l := &leaves[i]
		if l.Key == nil || l.Aside || l == a.time || l == a.site || l == a.seq || l == a.source || l.groupRank > 0 {
			continue
		}
		own := flags[l.Name]
		if dot := strings.LastIndexByte(l.Name, '.'); dot > 0 && l.valueRank > 0 {
			own = slices.Concat(own, flags[l.Name[:dot]])
		}
		for _, flag := range own {
			flag.quality.learn(flag.Text)
		}
		for _, flag := range slices.Concat(own, flags[""]) {
			flagged = append(flagged, [2]*Leaf{l, flag})
		}
	}
	for _, both := range flagged {
		reading, flag := both[0], both[1]
		j.blankIfBad(reading, *flag)
		flag.Aside = flag.Aside || !flag.kept && flag.quality.reading != "" && flag.quality.IsFlag()
	}
}
