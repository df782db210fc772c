package table

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

// selection is what the options ask of a table's columns.
type selection struct {
	names      []string
	site       int    // -1 if there is no site column
	candidates []int  // the columns that may become variables, in order
	named      []bool // picked one by one in --columns
	shared     []bool // in Options.Keep
}

func newSelection(columns []string, o Options) (selection, error) {
	s := selection{names: columns, site: -1, named: make([]bool, len(columns)), shared: make([]bool, len(columns))}
	f := newFinder(columns)
	taken := make([]bool, len(columns))
	if o.SiteColumn != "" {
		found, err := f.find(o.SiteColumn)
		if err == nil && len(found) != 1 {
			err = errors.New("must be one column")
		}
		if err != nil {
			return s, fmt.Errorf("--site-column: %w", err)
		}
		s.site, taken[found[0]] = found[0], true
	}
	for _, entry := range f.entries(o.Exclude) {
		found, err := f.find(entry)
		if err != nil && !slices.Contains(o.elsewhere, entry) {
			return s, fmt.Errorf("--exclude: %w", err)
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
		if err != nil {
			return s, fmt.Errorf("--columns: %w", err)
		}
		for _, j := range found {
			if !taken[j] {
				s.candidates, s.named[j], taken[j] = append(s.candidates, j), len(found) == 1 && entry != "", true
			}
		}
	}
	index, _ := names.Match(o.Keep, columns) // what is absent is for the caller to judge
	for _, j := range index {
		if j >= 0 {
			s.shared[j] = true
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

// find returns the columns that a name, position or range stands for, in that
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
		return nil, fmt.Errorf("no column %s among %s", names.Quote(entry), names.List(f.columns))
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
	padding   verdict = "padding" // nameless and empty, so not worth a notice
)

// settle returns the candidates that are variables, and tells of the rest.
func (s selection) settle(judge func(j int) verdict, say *notices) (kept []int, err error) {
	left := map[verdict][]string{}
	for _, j := range s.candidates {
		v := judge(j)
		switch {
		case v != variable && s.named[j]:
			return nil, fmt.Errorf("--columns: column %s holds no numbers (%s)", names.Quote(s.names[j]), v)
		case v != variable:
			left[v] = append(left[v], s.names[j])
		case len(s.names[j]) > limits.NameBytes:
			return nil, fmt.Errorf("column %d: %w", j+1, names.Check(s.names[j]))
		default:
			kept = append(kept, j)
		}
	}
	for _, v := range slices.Sorted(maps.Keys(left)) {
		if v != padding {
			say.sayf("left out %s (%s)", names.List(left[v]), v)
		}
	}
	switch {
	case len(kept) > limits.Columns:
		return nil, fmt.Errorf("%d numeric columns are over the limit of %d; pick some with --columns", len(kept), limits.Columns)
	case len(kept) == 0:
		return nil, errors.New("no numeric columns; if it has some, check --delimiter, --decimal, --skip-lines, --columns and --exclude")
	}
	return kept, nil
}
