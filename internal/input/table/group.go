package table

import (
	"slices"
	"sync"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/row"
)

// A groupLabeller reads the cells of the group column by the rules for a site's name.
type groupLabeller struct {
	place int               // of the column among the captured
	known map[string]string // by cell, to spare an allocation for each row
}

func (l *groupLabeller) label(d *decision, cells [][]byte) string {
	if l.known == nil {
		l.place, l.known = slices.Index(d.captured(), d.group[0]), map[string]string{}
	}
	cell := cells[l.place]
	group, ok := l.known[string(cell)]
	if !ok {
		group, _ = siteLabel(trim(cell))
		if len(l.known) < internedSites && len(cell) <= limits.NameBytes {
			l.known[string(cell)] = group
		}
	}
	return group
}

// siteGroups learns each site's latest group from a table's lines, before any are joined into rows.
type siteGroups struct {
	inner func() (parsed, error)
	say   *notices

	mu     sync.Mutex        // a pivot calls next from another goroutine
	bySite map[string]string // the key is empty if there is no site column
}

func (g *siteGroups) next() (parsed, error) {
	b, err := g.inner()
	g.mu.Lock()
	defer g.mu.Unlock()
	for i, group := range b.groups {
		g.learn(b.SiteOf(i), group)
	}
	return b, err
}

func (g *siteGroups) learn(site, group string) {
	before := g.bySite[site]
	if group == "" || group == before || len(g.bySite) > limits.Sites {
		return
	}
	if err := names.Check(group); err != nil {
		g.say.sayOncef("bad group", "group %v; such cells of --group-column count as blank", err)
		g.say.carry(codec.Note{Text: "cells of --group-column that are not valid names count as blank"})
		return
	}
	if before != "" {
		whose := "its site"
		if site != "" {
			whose = "the site " + names.Quote(site)
		}
		g.say.sayOncef("two groups", "--group-column puts %s in %s and then in %s; a site has one group, and the last counts", whose, names.Quote(before), names.Quote(group))
		g.say.carry(codec.Note{Text: "--group-column gives a site several groups, and the last counts"})
	}
	g.bySite[site] = group
}

// of returns [row.Batch.Groups] for rows that have been read.
func (g *siteGroups) of(b *row.Batch) []string {
	g.mu.Lock()
	defer g.mu.Unlock()
	groups := make([]string, b.Rows())
	for i := range groups {
		groups[i] = g.bySite[b.SiteOf(i)]
	}
	return groups
}
