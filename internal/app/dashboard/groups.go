package dashboard

import (
	"context"
	"net/http"
	"slices"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
)

// groupsFresh is the least time between two counts of the groups' sites that nobody has asked for.
const groupsFresh = 10 * time.Second

// countGroups tells the book the groups' sizes, which it needs even while no page lists the sites.
func (d *Dashboard) countGroups(ctx context.Context) {
	if !d.book.needsGroups() {
		return
	}
	start := time.Now()
	listing, cancel := context.WithTimeout(ctx, brokerTimeout)
	defer cancel()
	sites, err := d.source.Sites(listing)
	if err != nil {
		d.log.Debug().Err(err).Msg("the dashboard cannot count the groups' sites")
		return
	}
	d.book.setGroups(sites)
	pause(ctx, max(groupsFresh, restFactor*time.Since(start)))
}

// byGroup refuses a request for a group that does not exist, and passes on any other.
func (d *Dashboard) byGroup(serve http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if group := groupOf(r); group != "" && d.book.checkGroup(group) != nil {
			if _, err := d.rankedSites(r.Context()); err != nil { // the group may be new
				fail(w, http.StatusServiceUnavailable, err.Error())
				return
			}
			if err := d.book.checkGroup(group); err != nil {
				fail(w, http.StatusNotFound, err.Error())
				return
			}
		}
		serve(w, r)
	}
}

// groupOf returns the group that a request asks for, or "" for all.
func groupOf(r *http.Request) string { return r.URL.Query().Get("group") }

// alertsOf returns those of a group, or all for "".
func alertsOf(group string, alerts []codec.Alert) []codec.Alert {
	return slices.DeleteFunc(slices.Clone(alerts), func(a codec.Alert) bool { return group != "" && a.Group != group })
}
