package table

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/input/field"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

// selection is what the options ask of a table's columns.
type selection struct {
	names      []string
	site       int   // -1 if there is no site column
	group      int   // -1 if there is no group column
	clock      []int // the columns that give each row its time, once that is decided
	candidates []int // the columns that may become variables, in order
	claims     []field.Claim
	shared     []bool // in Options.Keep
	// wrong is a fault in --columns or --exclude. It is none if the table turns out to be long.
	wrong error
}

// newSelection never makes a candidate of a column that is marked in aside, which may be nil.
func newSelection(columns []string, aside []bool, o Options) (s selection, err error) {
	s = selection{names: columns, site: -1, group: -1, claims: make([]field.Claim, len(columns))}
	f := newFinder(columns)
	taken := make([]bool, len(columns))
	copy(taken, aside)
	if o.SiteColumn != "" {
		if s.site, err = f.one(o.SiteColumn); err != nil {
			return s, fmt.Errorf("--site-column: %w", err)
		}
		taken[s.site] = true
	}
	if o.GroupColumn != "" {
		if s.group, err = f.one(o.GroupColumn); err != nil {
			return s, fmt.Errorf("--group-column: %w", err)
		}
		taken[s.group] = true
	}
	for _, entry := range f.entries(o.Exclude) {
		found, err := f.find(entry)
		if err != nil && s.wrong == nil && !slices.Contains(o.fleet.excluded, entry) {
			s.wrong = fmt.Errorf("--exclude: %w", err)
		}
		for _, j := range found {
			taken[j] = true
		}
	}
	wanted := f.entries(o.Columns)
	if len(wanted) == 0 {
		wanted = []string{""}
	}
	for _, entry := range wanted {
		found, err := f.find(entry)
		if err != nil && s.wrong == nil {
			s.wrong = fmt.Errorf("--columns: %w", err)
		}
		claim := field.Matched
		if entry == "" {
			claim = field.Unasked
		} else if len(found) == 1 && !names.IsPattern(entry) {
			claim = field.Named
		}
		for _, j := range found {
			if !taken[j] {
				s.candidates, s.claims[j], taken[j] = append(s.candidates, j), claim, true
			} else if s.claims[j] != field.Refused {
				s.claims[j] = max(s.claims[j], claim)
			}
		}
	}
	index, _ := names.Match(o.Keep, columns) // what is absent is for the caller to judge
	s.shared = make([]bool, len(columns))
	for _, j := range index {
		if j >= 0 && s.claims[j] != field.Refused {
			s.claims[j], s.shared[j] = max(s.claims[j], field.Inherited), true
		}
	}
	return s, nil
}

// siteName returns the name of the site column, if there is one.
func (s selection) siteName() []string {
	if s.site < 0 {
		return nil
	}
	return []string{s.names[s.site]}
}

// finder looks up columns as the user types them.
type finder struct {
	columns      []string
	exact, loose map[string]int
}

func newFinder(columns []string) finder {
	f := finder{columns, map[string]int{}, map[string]int{}}
	for j, name := range slices.Backward(columns) {
		f.exact[name], f.loose[names.Key(name)] = j, j
	}
	return f
}

func (f finder) byName(name string) (int, bool) {
	if j, ok := f.exact[name]; ok {
		return j, true
	}
	j, ok := f.loose[names.Key(name)]
	return j, ok
}

// entries splits lists at their commas, except within a column's name.
func (f finder) entries(lists []string) (entries []string) {
	for _, list := range lists {
		parts := strings.Split(list, ",")
		if _, ok := f.byName(list); ok {
			parts = []string{list}
		}
		for _, part := range parts {
			if part = strings.TrimSpace(part); part != "" {
				entries = append(entries, part)
			}
		}
	}
	return entries
}

// one returns the single column that an entry stands for.
func (f finder) one(entry string) (int, error) {
	found, err := f.find(entry)
	if len(found) > 1 {
		found = slices.DeleteFunc(found, func(j int) bool { return !field.Ends(entry, f.columns[j]) })
	}
	if err != nil || len(found) != 1 {
		return -1, cmp.Or(err, fmt.Errorf("%s must be one column", names.Quote(entry)))
	}
	return found[0], nil
}

// each returns one column for each entry of some lists.
func (f finder) each(lists ...string) (columns []int, _ error) {
	for _, entry := range f.entries(lists) {
		j, err := f.one(entry)
		if err != nil {
			return nil, err
		}
		columns = append(columns, j)
	}
	return columns, nil
}

// find returns the columns that a name, position, range or pattern stands for, in that
// order of preference. The empty entry stands for all.
func (f finder) find(entry string) (found []int, err error) {
	if j, ok := f.byName(entry); ok && entry != "" {
		return []int{j}, nil
	}
	from, to, isRange := strings.Cut(entry, "-")
	switch {
	case entry == "":
		from, to = "1", strconv.Itoa(len(f.columns))
	case !isRange:
		to = from
	case to == "":
		to = strconv.Itoa(len(f.columns))
	}
	first, errFirst := strconv.Atoi(strings.TrimSpace(from))
	last, errLast := strconv.Atoi(strings.TrimSpace(to))
	switch {
	case errFirst != nil || errLast != nil:
		for j, name := range f.columns {
			if field.Matches(entry, name) {
				found = append(found, j)
			}
		}
		if found == nil {
			err = fmt.Errorf("no column %s among %s", names.Quote(entry), names.List(f.columns))
		}
		return found, err
	case entry != "" && (first < 1 || first > last || last > len(f.columns)):
		return nil, fmt.Errorf("%s is not within the columns 1-%d", names.Quote(entry), len(f.columns))
	}
	for j := first; j <= last; j++ {
		found = append(found, j-1)
	}
	return found, nil
}

// verdict says why a column is not a variable.
type verdict string

const (
	variable  verdict = ""
	textual   verdict = "text"
	mixed     verdict = "more words than numbers; --columns keeps it"
	timestamp verdict = "time"
	rowIndex  verdict = "row index; --columns keeps it"
	sideNotes verdict = "no name and few values; --columns keeps it"
	empty     verdict = "no values"
	noNumbers verdict = "no numbers"
	padding   verdict = "padding" // nameless and empty, so not worth a notice

	loneReading verdict = "a single reading; --columns keeps it"
)

// settle returns the candidates that are variables, and tells of the rest. Kind says whether
// a column holds numbers, and roles what those are.
func (s selection) settle(kind func(j int) verdict, roles []field.Verdict, o Options, say *notices) (kept []int, err error) {
	if say.fields = s.names; s.wrong != nil {
		return nil, s.wrong
	}
	left := map[verdict][]string{}
	var doubts []codec.Note
	var timing []string
	for _, j := range s.candidates {
		v, role := kind(j), roles[j]
		if elsewhere := o.fleet.roles[names.Key(s.names[j])]; elsewhere.Sure {
			role = elsewhere
		}
		switch keep, warn := s.claims[j].Keeps(role); {
		case v != variable:
		case !keep && role.Role == field.Clock:
			v, say.roles[s.names[j]] = timestamp, role
		case !keep:
			v, say.roles[s.names[j]] = verdict(role.Role.String()+"; --columns keeps it"), role
		case warn:
			doubts = append(doubts, codec.Note{Field: s.names[j], Text: role.Advice()})
		}
		switch {
		case v != variable && s.claims[j] == field.Named:
			return nil, fmt.Errorf("--columns: column %s holds no numbers (%s)", names.Quote(s.names[j]), v)
		case v != variable && slices.Contains(s.clock, j):
			timing = append(timing, s.names[j])
		case v != variable:
			left[v] = append(left[v], s.names[j])
		case len(s.names[j]) > limits.NameBytes:
			return nil, fmt.Errorf("column %d: %w", j+1, names.Check(s.names[j]))
		default:
			kept = append(kept, j)
		}
	}
	if timing != nil {
		say.sayf("using %s as each row's time", names.List(timing))
	}
	for _, v := range slices.Sorted(maps.Keys(left)) {
		if v != padding {
			say.sayf("left out %s (%s)", names.List(left[v]), v)
		}
	}
	switch say.warn(doubts...); {
	case len(kept) > limits.Columns:
		return nil, fmt.Errorf("%d numeric columns are over the limit of %d; pick some with --columns", len(kept), limits.Columns)
	case len(kept) == 0:
		return nil, errors.New("no numeric columns; if it has some, check --delimiter, --decimal, --skip-lines, --columns and --exclude")
	}
	return kept, nil
}
