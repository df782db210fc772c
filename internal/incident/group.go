package incident

import (
	"fmt"
	"maps"
	"slices"

	"github.com/eigenfleet/eigenfleet/internal/names"
)

// Sizes counts the sites of each group. Those without one count under the empty name.
type Sizes map[string]int

// Names returns those of the groups, in order.
func (s Sizes) Names() []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(s)), func(name string) bool { return name == "" })
}

// Check returns an error that lists the groups, unless some site is in this one.
func (s Sizes) Check(group string) error {
	if s[group] > 0 {
		return nil
	}
	if known := s.Names(); len(known) > 0 {
		return fmt.Errorf("there is no group %s: the groups are %s", names.Quote(group), names.List(known))
	}
	return fmt.Errorf("there is no group %s: no site has reported one; groups come from --group or --group-column where rows are sent or served", names.Quote(group))
}

// SetSites says how many sites the fleet has. It stands for the number without a group where
// [Book.SetGroups] has counted none of those.
func (b *Book) SetSites(n int) { b.sites = n }

// SetGroups says how many sites each group has. The book keeps the map.
func (b *Book) SetGroups(sizes Sizes) { b.groups = sizes }

// Quorum is the [Quorum] of a group, which has at least the sites with incidents.
func (b *Book) Quorum(group string) int {
	sites := b.groups[group]
	if group == "" && sites == 0 {
		sites = b.sites
	}
	return Quorum(max(sites, len(b.alarmed[group])))
}

// HasGroup reports whether any incident that is kept is of a group.
func (b *Book) HasGroup(group string) bool { return b.alarmed[group] != nil }

// countAlarmed adds an incident to b.alarmed, or with -1 takes it out.
func (b *Book) countAlarmed(e *entry, change int) {
	sites := b.alarmed[e.Group]
	if sites == nil {
		sites = map[string]int{}
		b.alarmed[e.Group] = sites
	}
	sites[e.Site] += change
	if sites[e.Site] == 0 {
		delete(sites, e.Site)
	}
	if len(sites) == 0 {
		delete(b.alarmed, e.Group)
	}
}
