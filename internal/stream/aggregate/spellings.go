package aggregate

import (
	"fmt"
	"slices"

	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/pca"
)

// usualToken returns the token that a producer would use for the site of a token.
func usualToken(token string) string {
	usual, _ := names.Token(names.Site(token)) // a token without a valid name has no report
	return usual
}

// fleetName is a site's name, made distinct if its token is not the usual one.
func fleetName(token string) string {
	if usualToken(token) != token {
		return names.Site(token) + " (as " + token + ")"
	}
	return names.Site(token)
}

// joinSpellings makes a model count a site once, however many tokens it has sent under, and
// returns a warning for each site with several.
func (m *Merge) joinSpellings(model *pca.Model) (warnings []string) {
	spellings := map[string][]string{}
	for token, usual := range m.respelt {
		spellings[usual] = append(spellings[usual], token)
	}
	for usual, tokens := range spellings {
		if m.active[usual] != nil {
			tokens = append(tokens, usual)
		}
		if len(tokens) == 1 {
			continue
		}
		slices.Sort(tokens)
		warnings = append(warnings, fmt.Sprintf("site %s sends under the subjects %s: all its rows count, but alerts judge each subject apart, so use one",
			names.Quote(names.Site(usual)), names.List(tokens)))
		merged := slices.DeleteFunc(tokens, func(token string) bool { return m.active[token].Stats == nil || m.leftOut(token) })
		model.Sites -= max(len(merged)-1, 0)
	}
	return warnings
}
