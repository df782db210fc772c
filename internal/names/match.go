package names

import (
	"math"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"
)

// Key returns the identity of a column name. Names that differ only in case,
// spacing or Unicode composition have the same key.
func Key(column string) string {
	if isPlain(column) {
		return strings.ToLower(column)
	}
	return norm.NFC.String(cases.Fold().String(squeeze(column)))
}

// squeeze drops spaces and invisible formatting, such as a byte-order mark.
func squeeze(column string) string {
	if isPlain(column) {
		return column
	}
	return norm.NFC.String(strings.Map(func(r rune) rune {
		if unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) {
			return -1
		}
		return r
	}, column))
}

// isPlain is true of visible ASCII, which most names are.
func isPlain(name string) bool {
	return !strings.ContainsFunc(name, func(r rune) bool { return r <= ' ' || r > '~' })
}

// MismatchError names the columns that [Match] could not pair.
type MismatchError struct {
	Missing []string // wanted but absent
	Extra   []string // present but not wanted
}

func (e *MismatchError) Error() string {
	var parts []string
	if len(e.Missing) > 0 {
		parts = append(parts, "missing "+List(e.Missing))
	}
	if len(e.Extra) > 0 {
		parts = append(parts, "extra "+List(e.Extra))
	}
	return "columns differ: " + strings.Join(parts, "; ")
}

// Match returns, for each name in want, its index in have. It pairs equal names
// first, then names that differ in spacing, then names with the same [Key], then names
// that differ in a logger's serial number, and uses no index twice. If a name on either side is left over, the error is a
// [*MismatchError] and the index of a missing name is -1.
func Match(want, have []string) ([]int, error) {
	m := matching{want: want, have: have, index: make([]int, len(want)), taken: make([]bool, len(have))}
	for i := range m.index {
		m.index[i] = -1
	}
	for _, key := range []func(string) string{func(s string) string { return s }, squeeze, Key, withoutSerial} {
		m.pair(key)
	}
	return m.index, m.leftOver()
}

// Pick returns the values at the index from a [Match], with absent for each missing name. No
// values stay none.
func Pick[T any](values []T, index []int, absent T) []T {
	if len(values) == 0 {
		return nil
	}
	picked := make([]T, len(index))
	for i, j := range index {
		if picked[i] = absent; j >= 0 {
			picked[i] = values[j]
		}
	}
	return picked
}

// PickRows is [Pick] for rows of some width, with NaN in each missing column.
func PickRows(rows []float64, width int, index []int) []float64 {
	picked := make([]float64, 0, len(rows)/width*len(index))
	for row := range slices.Chunk(rows, width) {
		for _, j := range index {
			if j < 0 {
				picked = append(picked, math.NaN())
			} else {
				picked = append(picked, row[j])
			}
		}
	}
	return picked
}

// Invert returns, for each of so many positions, where an index names it, or -1.
func Invert(index []int, count int) []int {
	inverse := slices.Repeat([]int{-1}, count)
	for i, j := range index {
		inverse[j] = i
	}
	return inverse
}

// InOrder reports whether an index keeps all of so many names as they are.
func InOrder(index []int, count int) bool {
	for i, j := range index {
		if i != j {
			return false
		}
	}
	return len(index) == count
}

var serialNumber = regexp.MustCompile(`[(\[][^)\]]*(s/n|serial|sn:)[^)\]]*[)\]]`)

// withoutSerial is the key of a name such as "Temp (LGR S/N: 20000111)".
func withoutSerial(column string) string { return serialNumber.ReplaceAllString(Key(column), "") }

type matching struct {
	want, have []string
	index      []int
	taken      []bool
}

// pair matches, in order, the unpaired names whose keys are equal.
func (m *matching) pair(key func(string) string) {
	if !slices.Contains(m.index, -1) || !slices.Contains(m.taken, false) {
		return
	}
	free := map[string][]int{}
	for j, name := range m.have {
		if !m.taken[j] {
			k := key(name)
			free[k] = append(free[k], j)
		}
	}
	for i, name := range m.want {
		if m.index[i] >= 0 {
			continue
		}
		k := key(name)
		if candidates := free[k]; len(candidates) > 0 {
			m.index[i], m.taken[candidates[0]], free[k] = candidates[0], true, candidates[1:]
		}
	}
}

func (m *matching) leftOver() error {
	var mismatch MismatchError
	for i, j := range m.index {
		if j < 0 {
			mismatch.Missing = append(mismatch.Missing, m.want[i])
		}
	}
	for j, taken := range m.taken {
		if !taken {
			mismatch.Extra = append(mismatch.Extra, m.have[j])
		}
	}
	if mismatch.Missing == nil && mismatch.Extra == nil {
		return nil
	}
	return &mismatch
}
