package names

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
)

// void stands for a field whose column has been dropped. It is no valid name.
const void = "\x00"

// A Layout is a pipeline's first columns, and all that operators have done to them since.
// Nothing else that is stored changes with it: whoever reads a list of columns applies it.
// Its methods leave it as it is.
type Layout struct {
	// First is nil until the columns are fixed. Behind each leaf node it is another.
	First []string `json:"-"`

	// Edition counts the changes.
	Edition uint64  `json:"edition,omitempty"`
	Renames Renames `json:"names"`
	// Added lists the columns that have ever been added, under their names at the time.
	Added []string `json:"added,omitempty"`
	// Dropped holds the edition that last dropped a column of each name. What was learned under
	// that name before is void, even if the name is in use again. Gone holds those that are not.
	Dropped map[string]uint64 `json:"dropped,omitempty"`
	Gone    map[string]bool   `json:"gone,omitempty"`
}

// present returns what the column that has had a name is called now.
func (l Layout) present(name string) string { return cmp.Or(l.Renames[name], name) }

// IsGone reports whether the column that has had a name is dropped.
func (l Layout) IsGone(name string) bool { return l.Gone[l.present(name)] }

// Positions returns the name of each value in a row that has no names. A dropped column
// keeps its place, so that no device has to change.
func (l Layout) Positions() []string {
	all := slices.Concat(l.First, l.Added)
	positions, place := make([]string, 0, len(all)), make(map[string]int, len(all))
	for j, name := range all {
		now := l.present(name)
		at, taken := place[now]
		switch {
		case !taken:
			place[now], positions = len(positions), append(positions, now)
		case j >= len(l.First):
		case l.Dropped[all[at]] > 0: // it has taken the name of a dropped one
			positions[at], positions = void, append(positions, now)
		default:
			positions = append(positions, void)
		}
	}
	return positions
}

// Columns returns the present columns, or nil if there are none yet.
func (l Layout) Columns() []string {
	if l.First == nil {
		return nil
	}
	return slices.DeleteFunc(l.Positions(), func(name string) bool { return name == void || l.Gone[name] })
}

// Optional marks those of some columns that were added. It is nil if none ever was.
func (l Layout) Optional(columns []string) []bool {
	if len(l.Added) == 0 {
		return nil
	}
	added, optional := map[string]bool{}, make([]bool, len(columns))
	for _, name := range l.Added {
		added[l.present(name)] = true
	}
	for j, name := range columns {
		optional[j] = added[name]
	}
	return optional
}

// Match is [Match] for the present columns and those of some edition. A column that has
// been added or dropped is no mismatch.
func (l Layout) Match(columns, then []string, edition uint64) ([]int, error) {
	if len(l.Dropped) > 0 {
		then = slices.Clone(then)
		for j, name := range then {
			if l.Dropped[name] > edition || l.IsGone(name) {
				then[j] = void
			}
		}
	}
	index, err := Match(columns, l.Renames.Apply(then))
	mismatch, differ := errors.AsType[*MismatchError](err)
	if !differ {
		return index, err
	}
	optional := l.Optional(mismatch.Missing)
	rest := MismatchError{Extra: slices.DeleteFunc(mismatch.Extra, func(name string) bool { return name == void })}
	for j, name := range mismatch.Missing {
		if optional == nil || !optional[j] {
			rest.Missing = append(rest.Missing, name)
		}
	}
	if len(rest.Missing)+len(rest.Extra) == 0 {
		return index, nil
	}
	return index, &rest
}

// EverWiderThan reports whether there can have been more than so many columns at one time.
func (l Layout) EverWiderThan(columns int) bool { return len(l.First)+len(l.Added) > columns }

// next returns the following edition, ready to be changed.
func (l Layout) next() Layout {
	next := Layout{l.First, l.Edition + 1, Renames{}, slices.Clone(l.Added), map[string]uint64{}, map[string]bool{}}
	maps.Copy(next.Renames, l.Renames)
	maps.Copy(next.Dropped, l.Dropped)
	maps.Copy(next.Gone, l.Gone)
	return next
}

// claim frees a name for a column that has had another, or none.
func (l Layout) claim(name, former string) error {
	if err := Check(name); err != nil {
		return fmt.Errorf("the new %w", err)
	}
	if owner := l.Renames[name]; owner != "" && owner != former && !l.Gone[owner] {
		return fmt.Errorf("%s is a former name of the column %s, under which sites may still send it", Quote(name), Quote(owner))
	}
	delete(l.Renames, name)
	delete(l.Gone, name)
	return nil
}

// Add returns the layout with more columns.
func (l Layout) Add(columns []string) (Layout, error) {
	next, taken := l.next(), map[string]string{}
	for _, name := range l.Columns() {
		taken[Key(name)] = name
	}
	for _, name := range columns {
		if other, is := taken[Key(name)]; is && (other == name || l.First != nil) {
			return l, fmt.Errorf("there is a column %s already", Quote(other))
		}
		if err := next.claim(name, ""); err != nil {
			return l, err
		}
		taken[Key(name)], next.Added = name, append(next.Added, name)
	}
	return next, nil
}

// Drop returns the layout without some columns.
func (l Layout) Drop(columns []string) (Layout, error) {
	next, present := l.next(), l.Columns()
	index, _ := Match(columns, present)
	for i, j := range index {
		if j < 0 {
			return l, fmt.Errorf("no column %s among %s", Quote(columns[i]), List(present))
		}
		next.Dropped[present[j]], next.Gone[present[j]] = next.Edition, true
	}
	for former, now := range l.Renames {
		if next.Dropped[now] == next.Edition {
			next.Dropped[former] = next.Edition
		}
	}
	return next, nil
}

// Rename returns the layout with another name for a column.
func (l Layout) Rename(from, to string) (Layout, error) {
	next, present := l.next(), l.Columns()
	switch {
	case !slices.Contains(present, from):
		return l, fmt.Errorf("no column %s among %s", Quote(from), List(present))
	case slices.Contains(present, to):
		return l, fmt.Errorf("there is a column %s already", Quote(to))
	}
	if err := next.claim(to, from); err != nil {
		return l, err
	}
	for former, now := range next.Renames {
		if now == from {
			next.Renames[former] = to
		} else if l.Renames[former] == to { // of the dropped column that had the name
			delete(next.Renames, former)
			next.Gone[former] = true
		}
	}
	next.Renames[from] = to
	return next, nil
}
