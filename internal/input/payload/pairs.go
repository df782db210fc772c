package payload

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"strconv"

	"github.com/eigenfleet/eigenfleet/internal/input/field"
	"github.com/eigenfleet/eigenfleet/internal/limits"
)

// senmlKeys are the numbers of RFC 8428 that qualify a value.
var senmlKeys = map[string]bool{"t": true, "ut": true, "s": true, "bt": true, "bv": true, "bs": true, "bver": true}

// A pair is a reading that carries its own name.
type pair struct {
	Leaf
	time Leaf   // without a key if it has none
	base string // SenML's name for the device
	flag Leaf   // its quality, without a key if it has none
}

// pairNodes holds the indices of an object's members that have each job, or 0, and counts
// its other readings.
type pairNodes struct{ name, value, time, others int }

// pairKeys finds them, and reports whether the object is plainly one reading and no more.
func (j *JSON) pairKeys(i int) (p pairNodes, plain bool) {
	if j.nodes[i].kind != '{' {
		return p, false
	}
	var best pairNodes // the ranks
	for m := range j.members(i) {
		n := j.nodes[m]
		if n.nested() || len(n.key) > longestPath || j.bytes > 2*keysBytes {
			continue
		}
		key := j.find(n.key)
		if key.nameRank > best.name && (n.kind == '"' || key.nameRank >= byItsEnd) {
			p.name, best.name = m, key.nameRank
		}
		if key.timeRank > best.time {
			p.time, best.time = m, key.timeRank
		}
		if n.kind == 0 && !key.describes && isNumber(n.text) {
			p.others++
		}
		if key.valueRank > best.value {
			p.value, best.value = m, key.valueRank
		}
	}
	value := j.nodes[p.value]
	if p.value != 0 && value.kind == 0 && isNumber(value.text) {
		p.others = max(p.others-1, 0)
	}
	if p.name == 0 || best.name >= byItsEnd || p.value == 0 {
		return p, best.name >= byItsEnd
	}
	// A pipeline may already have the value under its flat name.
	flat := slices.Concat(j.path, []byte(".1."), value.key)
	if j.nodes[max(i-1, 0)].kind != '[' || len(j.path) == 0 {
		flat = value.key
	}
	hasObjects := slices.ContainsFunc(j.nodes[i+1:j.nodes[i].end], node.nested) && len(j.path) == 0 && i == 0
	return p, (p.others == 0 && !hasObjects || best.value >= byItsEnd) && !j.find(flat).kept
}

func isNumber(text []byte) bool {
	_, ok := field.ReadNumber(text)
	return ok
}

// member returns the text of the object's member with a given key, or nil.
func (j *JSON) member(i int, key string) []byte {
	for m := range j.members(i) {
		if n := j.nodes[m]; string(n.key) == key && !n.nested() {
			return n.text
		}
	}
	return nil
}

func (j *JSON) isSenML(i int) bool {
	if j.member(i, "bn") != nil || j.member(i, "bt") != nil {
		return true
	}
	_, plain := j.pairKeys(i)
	return plain && j.member(i, "n") != nil
}

// holdsPairs goes by the first element of the array at node i.
func (j *JSON) holdsPairs(i int) bool {
	if j.nodes[i].end == i+1 || j.nodes[i+1].kind != '{' {
		return false
	}
	_, plain := j.pairKeys(i + 1)
	return plain || j.isSenML(i+1)
}

// singlePair reads an object that is one reading, and may also name its site.
func (j *JSON) singlePair(i int, p pairNodes) error {
	for m := range j.members(i) {
		if m != p.name && m != p.value {
			j.passBy(m, 0)
		}
	}
	return j.addPair(i, p, pair{}, 0)
}

// readPairs reads the array at node i. SenML's base name, time and value hold until changed.
func (j *JSON) readPairs(i int) error {
	j.Paired = true
	var template pair
	var baseTime, baseValue float64
	parent := slices.Clone(j.path)
	for m := range j.members(i) {
		p, _ := j.pairKeys(m)
		if name := j.member(m, "bn"); name != nil {
			template.base = string(name)
		}
		if n, ok := field.ReadNumber(j.member(m, "bt")); ok {
			baseTime = n.Value
		}
		if n, ok := field.ReadNumber(j.member(m, "bv")); ok {
			baseValue = n.Value
		}
		template.time = Leaf{}
		if t, _ := field.ReadNumber(j.member(m, "t")); baseTime != 0 {
			template.time = j.timeLeaf(strconv.AppendFloat(nil, baseTime+t.Value, 'f', 6, 64), false)
		} else if n := j.nodes[p.time]; p.time != 0 {
			template.time = j.timeLeaf(n.text, n.kind == '"')
		}
		if err := j.addPair(m, p, template, baseValue); err != nil {
			return err
		}
		j.path = append(j.path[:0], parent...)
	}
	return nil
}

// addPair adds the object at node i. Without a value key, all its other members are
// readings, under its name.
func (j *JSON) addPair(i int, p pairNodes, template pair, baseValue float64) error {
	j.path = j.path[:0]
	for m := range j.members(i) {
		if n := j.nodes[m]; m == p.name || !n.nested() && len(j.NameColumns) > 1 && len(n.key) <= longestPath && j.find(n.key).nameRank > 0 {
			j.extend(len(j.path), n.text)
			if p.name != 0 {
				j.use(FlagNameColumn, j.find(n.key))
			}
		}
	}
	if p.value != 0 {
		template.flag = j.flagIn(i)
		j.Idle.Use(FlagValueColumn, "")
	}
	if p.name == 0 { // SenML may give the whole name as the base
		at := bytes.LastIndexAny([]byte(template.base), ":/") + 1
		j.extend(0, []byte(template.base[at:]))
		template.base = template.base[:at]
	}
	first, name := len(j.leaves), len(j.path)
	for m := range j.members(i) {
		whole := p.value == 0 && len(j.NameColumns) > 0 && m != p.time && j.find(j.nodes[m].key[:min(len(j.nodes[m].key), longestPath)]).nameRank == 0
		if j.path = j.path[:name]; whole {
			j.extend(name, j.nodes[m].key)
		}
		if name > 0 && (whole || m == p.value) {
			if err := j.flatten(m, true); err != nil {
				return err
			}
		}
	}
	for k := first; k < len(j.leaves) && baseValue != 0; k++ {
		if n, ok := field.ReadNumber(j.leaves[k].Text); ok {
			j.leaves[k].Text = strconv.AppendFloat(nil, baseValue+n.Value, 'e', -1, 64)
		}
	}
	j.makePairs(first, template)
	return nil
}

// makePairs moves the leaves from first on to the pairs.
func (j *JSON) makePairs(first int, template pair) {
	for _, leaf := range j.leaves[first:] {
		template.Leaf, template.listed = leaf, false
		j.pairs = append(j.pairs, template)
	}
	j.leaves = j.leaves[:first]
}

func (j *JSON) timeLeaf(text []byte, quoted bool) Leaf {
	return Leaf{Key: j.find([]byte(cmp.Or(j.TimeColumn, "time"))), Text: text, Quoted: quoted, Aside: true}
}

// pairRows makes one row of the leaves and the pairs. If a name recurs, it makes one for
// each time, or without times for each round of names.
func (j *JSON) pairRows(visit func([]Leaf) error) error {
	bases := slices.ContainsFunc(j.pairs, func(p pair) bool { return p.base != j.pairs[0].base })
	bySite := bases && j.SiteColumn == "bn"
	seen, recurs := map[*Key]bool{}, false
	for i, p := range j.pairs {
		if j.bytes > 2*keysBytes {
			return errTooManyNames
		}
		j.blankIfBad(&j.pairs[i].Leaf, p.flag)
		if bases && !bySite {
			j.pairs[i].Key, j.pairs[i].base = j.find([]byte(p.base[:min(len(p.base), longestPath)]+p.Name)), ""
		}
		recurs = recurs || seen[j.pairs[i].Key]
		seen[j.pairs[i].Key] = true
	}
	order := func(a, b pair) int {
		return cmp.Or(cmp.Compare(a.base, b.base), cmp.Compare(j.instant(a), j.instant(b)))
	}
	if recurs || bySite {
		slices.SortStableFunc(j.pairs, order)
	}
	timed := slices.ContainsFunc(j.pairs, func(p pair) bool { return p.time.Key != nil })
	common := slices.DeleteFunc(slices.Clone(j.leaves), func(l Leaf) bool { return timed && l.timeRank > 0 && !l.kept && j.isTime(l) })
	for rest := j.pairs; len(rest) > 0; {
		row, first := slices.Clone(common), rest[0]
		for clear(seen); len(rest) > 0 && !seen[rest[0].Key] && (!recurs && !bySite || order(first, rest[0]) == 0); rest = rest[1:] {
			row, seen[rest[0].Key] = append(row, rest[0].Leaf), true
		}
		if len(row) > limits.MessageFields {
			return fmt.Errorf("over the limit of %d fields", limits.MessageFields)
		}
		if first.time.Key != nil {
			row = append(row, first.time)
		}
		if first.base != "" {
			row = append(row, Leaf{Key: j.find([]byte("bn")), Text: bytes.TrimRight([]byte(first.base), ":/."), Quoted: true, Aside: true})
		}
		if err := visit(row); err != nil {
			return err
		}
		// The other readings belong to the first row alone.
		common = slices.DeleteFunc(common, func(l Leaf) bool { return l.siteRank+l.groupRank == 0 && (l.timeRank == 0 || !j.isTime(l)) })
		common = common[:min(len(common), mostAsides)]
	}
	return nil
}

func (j *JSON) isTime(l Leaf) bool {
	_, err := j.Times.Read(l.Text)
	return err == nil
}

// instant orders pairs by their times, which in SenML may count back from now.
func (j *JSON) instant(p pair) int64 {
	at, err := j.Times.Read(p.time.Text)
	if err != nil {
		at, _ = field.Elapsed(p.time.Text)
	}
	return at
}
