package config

import (
	"fmt"
	"regexp"
	"strings"

	"github.com/eigenfleet/eigenfleet/internal/names"
)

// groupPart stands for the group in the pattern of Settings.Group.
const groupPart = "{group}"

// patternToRegexp rewrites a pattern that [regexp.QuoteMeta] has escaped.
var patternToRegexp = strings.NewReplacer(regexp.QuoteMeta(groupPart), "(.+?)", `\*`, ".*", `\?`, ".")

// GroupOf returns the group that the pattern finds in a site's name, or "" if there is no
// pattern or no match. It compiles the pattern on each call.
func (s Settings) GroupOf(site string) string {
	if s.Group == "" || checkGroupPattern(s.Group) != nil {
		return ""
	}
	match := regexp.MustCompile("(?s)^" + patternToRegexp.Replace(regexp.QuoteMeta(s.Group)) + "$").FindStringSubmatch(site)
	if match == nil {
		return ""
	}
	group := names.Tidy(match[1])
	if names.Check(group) != nil {
		return ""
	}
	return group
}

// UngroupedWarning tells of sites, in sorted order, that the pattern leaves without a group.
func (s Settings) UngroupedWarning(sites []string) string {
	return fmt.Sprintf("--group %s does not match %s; such sites have no group", names.Quote(s.Group), names.List(sites))
}

func checkGroupPattern(pattern string) error {
	if pattern == "" {
		return nil
	}
	if err := names.Check(pattern); err != nil {
		return fmt.Errorf("the group pattern is unfit for a site's name: %w", err)
	}
	if strings.Count(pattern, groupPart) != 1 {
		return fmt.Errorf("the group pattern %s must hold {group} exactly once; '{group}-*' puts the site p1-07 in the group p1", names.Quote(pattern))
	}
	return nil
}
