package main

import (
	"fmt"
	"maps"
	"slices"

	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/stream/config"
)

// warnOfUngroupedSites names the sites that --group and --group-column leave without a group.
func (r *replaying) warnOfUngroupedSites() {
	sites := slices.DeleteFunc(slices.Sorted(maps.Keys(r.rows)), func(site string) bool { return r.replay.Group(site) != "" })
	switch column := r.files.options.GroupColumn; {
	case len(sites) == 0:
	case r.settings.Group != "":
		r.warn(config.Settings(r.settings.Settings).UngroupedWarning(sites))
	case column != "":
		r.warn(fmt.Sprintf("--group-column %s is blank for %s; such sites have no group", names.Quote(column), names.List(sites)))
	}
}
