package dashboard

import (
	"bytes"
	"cmp"
	"context"
	"encoding/csv"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/incident"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

// sitesFresh is the least time for which one listing of the sites serves every request.
const sitesFresh = time.Second

// site is a row of the sites table.
type site struct {
	*pipeline.Site
	Alarm bool `json:"alarm"`
	incident.Status
	// States hides the field of Site. It is filled only where it is wanted, to keep lists of sites small.
	States []codec.KnownState `json:"states,omitempty"`
}

type siteCache struct {
	mu      sync.Mutex
	expires time.Time
	sites   []pipeline.Site
	err     error
}

// rankedSites returns the sites, farthest from the fleet first.
func (d *Dashboard) rankedSites(ctx context.Context) ([]pipeline.Site, error) {
	c := &d.sites
	c.mu.Lock()
	defer c.mu.Unlock()
	start := time.Now()
	if start.Before(c.expires) {
		return c.sites, c.err
	}
	// Other requests share the answer, so this one's leaving must not spoil it.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), brokerTimeout)
	defer cancel()
	if c.sites, c.err = d.source.Sites(ctx); c.err != nil {
		c.err, c.expires = fmt.Errorf("cannot list the sites: %w", c.err), time.Now().Add(sitesFresh)
		return nil, c.err
	}
	d.book.setGroups(c.sites)
	d.book.endUnlisted(c.sites, start)
	c.expires = time.Now().Add(max(sitesFresh, restFactor*time.Since(start)))
	return c.sites, nil
}

// urgency puts alarms that nobody is seeing to first, then the others, and then sites that
// are silenced or are not in the model.
func (s site) urgency() int {
	switch {
	case s.Alarm && s.State.Unattended():
		return 3
	case s.Alarm:
		return 2
	case s.Silent || s.LeftOut || s.State == incident.Silenced:
		return 1
	}
	return 0
}

var siteOrders = map[string]func(a, b site) int{
	"distance":    func(a, b site) int { return cmp.Compare(b.Distance, a.Distance) },
	"state":       func(a, b site) int { return b.urgency() - a.urgency() },
	"name":        func(a, b site) int { return cmp.Compare(a.Name, b.Name) },
	"rows":        func(a, b site) int { return cmp.Compare(b.Rows, a.Rows) },
	"skipped":     func(a, b site) int { return cmp.Compare(b.Skipped, a.Skipped) },
	"last_report": func(a, b site) int { return a.LastReport.Compare(b.LastReport) },
}

// siteQuery is a request's choice of sites.
type siteQuery struct {
	match, group string
	order        func(a, b site) int // nil keeps the ranking
	paging
}

func parseSiteQuery(values url.Values) (q siteQuery, err error) {
	q.match, q.group = strings.ToLower(values.Get("match")), values.Get("group")
	if order := values.Get("sort"); order != "" {
		if q.order = siteOrders[order]; q.order == nil {
			return q, fmt.Errorf("sort is %q, not distance, state, name, rows, skipped or last_report", order)
		}
	}
	q.paging, err = parsePaging(values)
	return q, err
}

// chooseSites returns the sites that r asks for, or answers it with an error.
func (d *Dashboard) chooseSites(w http.ResponseWriter, r *http.Request) (sites []site, ok bool) {
	q, err := parseSiteQuery(r.URL.Query())
	if err != nil {
		fail(w, http.StatusBadRequest, err.Error())
		return nil, false
	}
	ranked, err := d.rankedSites(r.Context())
	if err != nil {
		fail(w, http.StatusServiceUnavailable, err.Error())
		return nil, false
	}
	sites = slices.DeleteFunc(d.book.states(ranked, time.Now()), func(s site) bool {
		return !strings.Contains(strings.ToLower(s.Name), q.match) || q.group != "" && s.Group != q.group
	})
	if q.order != nil {
		slices.SortStableFunc(sites, q.order)
	}
	return pageOf(w, sites, q.paging), true
}

func (d *Dashboard) serveSites(w http.ResponseWriter, r *http.Request) {
	sites, ok := d.chooseSites(w, r)
	if !ok {
		return
	}
	if r.URL.Query().Has("states") {
		for i, s := range sites {
			sites[i].States = s.Site.States
		}
	}
	respondWith(w, sites)
}

func (d *Dashboard) serveSitesCSV(w http.ResponseWriter, r *http.Request) {
	sites, ok := d.chooseSites(w, r)
	if !ok {
		return
	}
	records := [][]string{{"site", "distance", "rows", "skipped", "held", "last_report", "silent", "alarm", "state"}}
	for _, s := range sites {
		records = append(records, []string{
			names.Cell(s.Name), fmt.Sprint(s.Distance), fmt.Sprint(s.Rows), fmt.Sprint(s.Skipped), fmt.Sprint(s.Held),
			s.LastReport.UTC().Format(time.RFC3339), fmt.Sprint(s.Silent), fmt.Sprint(s.Alarm), string(s.State),
		})
	}
	if slices.ContainsFunc(sites, func(s site) bool { return s.Group != "" }) {
		records[0] = append(records[0], "group")
		for i, s := range sites {
			records[i+1] = append(records[i+1], names.Cell(s.Group))
		}
	}
	var body bytes.Buffer
	_ = csv.NewWriter(&body).WriteAll(records) // a buffer takes every write
	respondCSV(w, "sites", body.Bytes())
}
