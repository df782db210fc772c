package names

import "strings"

// Fits reports whether a whole name fits a pattern, in which * stands for any text.
func Fits(pattern, name string) bool {
	pieces := strings.Split(pattern, "*")
	if len(pieces) == 1 {
		return name == pattern
	}
	name, ok := strings.CutPrefix(name, pieces[0])
	for _, piece := range pieces[1 : len(pieces)-1] {
		if ok {
			_, name, ok = strings.Cut(name, piece)
		}
	}
	return ok && strings.HasSuffix(name, pieces[len(pieces)-1])
}

// IsPattern reports whether other names than itself fit a pattern.
func IsPattern(pattern string) bool { return strings.Contains(pattern, "*") }
