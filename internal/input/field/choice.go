package field

import (
	"slices"
	"strings"

	"github.com/eigenfleet/eigenfleet/internal/names"
)

// Matches reports whether an entry of --columns, --exclude or --na covers a field. Case and
// spacing do not count, and * stands for any text. An entry without one may also be some of
// the parts of a dotted name: "motor" and "temp" both cover "motor.temp".
func Matches(entry, name string) bool {
	entry, name = names.Key(entry), names.Key(name)
	if !names.IsPattern(entry) {
		return entry != "" && strings.Contains("."+name+".", "."+entry+".")
	}
	return names.Fits(entry, name)
}

// Ends reports whether entry is a field's name, or the last of its dotted parts.
func Ends(entry, name string) bool {
	return entry != "" && strings.HasSuffix("."+names.Key(name), "."+names.Key(entry))
}

// A Claim is how strongly the user wants a field to be a variable.
type Claim uint8

// The claims, from the weakest.
const (
	Refused   Claim = iota // by --exclude, or by a --columns that lacks it
	Unasked                // the rules decide
	Matched                // by a pattern or range of --columns
	Inherited              // a saved model, the pipeline or another file has it
	Named                  // on its own in --columns
)

// A Choice is --columns and --exclude.
type Choice struct{ Columns, Exclude []string }

// Claim returns what the choice says of a field.
func (c Choice) Claim(name string) Claim {
	covers := func(entry string) bool { return Matches(entry, name) }
	switch {
	case slices.ContainsFunc(c.Exclude, covers):
		return Refused
	case len(c.Columns) == 0:
		return Unasked
	case slices.ContainsFunc(c.Columns, func(entry string) bool { return Ends(entry, name) }):
		return Named
	case slices.ContainsFunc(c.Columns, covers):
		return Matched
	}
	return Refused
}

// Keeps reports whether a field is a variable, and if so whether to warn of it.
func (c Claim) Keeps(v Verdict) (keep, warn bool) {
	switch {
	case c == Refused, v.Sure && (c == Unasked || c == Matched && v.Role == Clock):
		return false, false
	}
	return true, c != Named && v.Role != Variable
}

// Unused returns the entries that cover none of the fields.
func Unused(entries, fields []string) []string {
	return slices.DeleteFunc(slices.Clone(entries), func(entry string) bool {
		return slices.ContainsFunc(fields, func(name string) bool { return Matches(entry, name) })
	})
}
