package gateway

import (
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func TestATopicOfAnyFilterMatchesJustOneThatIsSubscribedTo(t *testing.T) {
	levels := func(from ...string) *rapid.Generator[string] {
		return rapid.Map(rapid.SliceOfN(rapid.SampledFrom(from), 1, 3), func(parts []string) string { return strings.Join(parts, "/") })
	}
	filter := rapid.Custom(func(t *rapid.T) string {
		return levels("a", "b", "+").Draw(t, "levels") + rapid.SampledFrom([]string{"", "", "/#"}).Draw(t, "end")
	})
	rapid.Check(t, func(t *rapid.T) {
		filters, topic := rapid.SliceOfN(filter, 1, 4).Draw(t, "filters"), levels("a", "b", "c").Draw(t, "topic")
		matching := func(filters []string) (count int) {
			for _, filter := range filters {
				parsed, _ := ParseTopic(filter)
				_, ok := parsed.match(topic)
				if ok != covers(filter, topic) || ok != slices.Contains(filtersMatching(topic), filter) {
					t.Fatalf("%s matches: %v", filter, ok)
				}
				if ok {
					count++
				}
			}
			return count
		}
		given, merged, apart := min(matching(filters), 1), matching(withoutOverlap(filters, true)), matching(withoutOverlap(filters, false))
		if merged < given || merged > 1 || min(apart, 1) != given {
			t.Fatalf("%d match as given, %d merged and %d apart", given, merged, apart)
		}
	})
}

func TestSharedFiltersStayShared(t *testing.T) {
	for filters, want := range map[string]string{
		"a/+ $share/g/a/+":              "$share/g/a/+",
		"$share/g/a/+/x $share/g/a/b/+": "$share/g/a/+/+",
		"# $SYS/load":                   "# $SYS/load",
	} {
		if got := strings.Join(withoutOverlap(strings.Fields(filters), false), " "); got != want {
			t.Errorf("%s: got %s, want %s", filters, got, want)
		}
	}
}
