package pipeline

import "github.com/eigenfleet/eigenfleet/internal/names"

// SetGroup puts a site in a group from its next row on, which may be its first, whatever
// [Settings.Group] finds in its name. An empty group changes nothing. Nor does one that is
// not a valid name, of which OnWarning is told.
func (r *Replay) SetGroup(site, group string) {
	if group == "" || group == r.groups[site] {
		return
	}
	if err := names.Check(group); err != nil {
		r.warn(site, "group "+err.Error())
		return
	}
	if r.groups == nil {
		r.groups = map[string]string{}
	}
	r.groups[site] = group
}

// Group returns the group that a site's next row would have, or "" for none.
func (r *Replay) Group(site string) string {
	if group := r.groups[site]; group != "" {
		return group
	}
	return r.settings.GroupOf(site)
}
