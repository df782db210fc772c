package gateway

import (
	"slices"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/input/field"
	"github.com/eigenfleet/eigenfleet/internal/input/payload"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

// idleAfter is how long after the first message a field that a setting lists must have come.
const idleAfter = time.Minute

const hostsKind = "hosts that share a site's name"

// watch gives the rules what outlasts each reader: the account of idle settings, and of hosts.
func (g *Gateway) watch() {
	idle := payload.NewIdle(g.Rules)
	idle.Add(payload.FlagSite, g.Site)
	if g.Filter {
		idle.Add(payload.FlagColumns, g.Rules.Columns...)
		idle.Add(payload.FlagExclude, g.Rules.Exclude...)
		idle.Add(payload.FlagNA, field.NewAbsent(g.NA).Scopes()...)
	}
	hosts := &payload.Hosts{Shared: map[string]string{}, OnShare: func(site, keeper, other string) {
		g.sparse.Warn().Msgf("several hosts state the site %s: %s keeps that name, and each other is a site such as %s; --site-column picks the one label or tag that names sites",
			names.Quote(site), names.Quote(keeper), names.Quote(site+"/"+other))
		g.remember(hostsKind, site, keeper)
	}}
	for site, keeper := range g.Memory.all(hostsKind) {
		hosts.Shared[site] = keeper[0]
	}
	g.Rules.Idle, g.Rules.Hosts = idle, hosts
	g.setColumns(g.Rules.Keep)
}

// warnOfIdle names, once each, the settings that have had no effect on the messages so far.
// Until the gateway has stopped, it waits a while for the fields that a setting lists.
func (g *Gateway) warnOfIdle(stopped bool) {
	g.reading.Lock()
	defer g.reading.Unlock()
	idle := g.Rules.Idle
	idle.Settings = slices.DeleteFunc(idle.Settings, func(s payload.Setting) bool {
		due := !idle.Since.IsZero() && (stopped || s.Flag < payload.FlagColumns || time.Since(idle.Since) >= idleAfter)
		if due {
			g.Log.Warn().Msgf("%v %s has no effect so far: none of the gateway's messages has had a use for it; 'producer --dry-run' shows how they are read", s.Flag, names.Quote(s.Entry))
		}
		return due
	})
}
