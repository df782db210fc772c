package names

import "slices"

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
