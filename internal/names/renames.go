package names

import (
	"fmt"
	"maps"
	"slices"
)

// Renames maps each name that a column has had to the one that it has now.
type Renames map[string]string

// Apply returns the present names of some fields. A field keeps a former name if the present
// one is there too.
func (r Renames) Apply(fields []string) []string {
	if len(r) == 0 || fields == nil {
		return fields
	}
	renamed := slices.Clone(fields)
	for j, name := range fields {
		if now, ok := r[name]; ok && !slices.Contains(renamed, now) {
			renamed[j] = now
		}
	}
	return renamed
}

// With returns the renames after one more, given the present columns.
func (r Renames) With(columns []string, from, to string) (Renames, error) {
	if err := Check(to); err != nil {
		return nil, fmt.Errorf("the new %w", err)
	}
	switch owner, former := r[to]; {
	case !slices.Contains(columns, from):
		return nil, fmt.Errorf("no column %s among %s", Quote(from), List(columns))
	case slices.Contains(columns, to):
		return nil, fmt.Errorf("there is a column %s already", Quote(to))
	case former && owner != from:
		return nil, fmt.Errorf("%s is a former name of the column %s, under which sites may still send it", Quote(to), Quote(owner))
	}
	next := Renames{}
	maps.Copy(next, r)
	for name, now := range next {
		if now == from {
			next[name] = to
		}
	}
	next[from] = to
	delete(next, to)
	return next, nil
}
