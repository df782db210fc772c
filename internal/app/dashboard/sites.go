package dashboard

import (
	"bytes"
	"cmp"
	"context"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

const (
	// sitesFresh is how long one listing of the sites serves every request.
	sitesFresh = time.Second
	// sitesTimeout is how long the broker has to answer.
	sitesTimeout = 10 * time.Second
)

// site is a row of the sites table.
type site struct {
	pipeline.Site
	Alarm bool `json:"alarm"`
}

type siteCache struct {
	mu    sync.Mutex
	asked time.Time
	sites []pipeline.Site
	err   error
}

// rankedSites returns the sites, farthest from the fleet first.
func (d *Dashboard) rankedSites(ctx context.Context) ([]pipeline.Site, error) {
	c := &d.sites
	c.mu.Lock()
	defer c.mu.Unlock()
	if time.Since(c.asked) < sitesFresh {
		return c.sites, c.err
	}
	// Other requests share the answer, so this one's leaving must not spoil it.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), sitesTimeout)
	defer cancel()
	c.sites, c.err = d.source.Sites(ctx)
	c.asked = time.Now()
	if c.err == nil {
		listed := make(map[string]bool, len(c.sites))
		for _, s := range c.sites {
			listed[s.Name] = true
		}
		d.board.dropUnlisted(func(site string) bool { return listed[site] })
	}
	return c.sites, c.err
}

// urgency puts sites in alarm first, and then the silent ones.
func (s site) urgency() int {
	switch {
	case s.Alarm:
		return 2
	case s.Silent:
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
	match         string
	order         func(a, b site) int // nil keeps the ranking
	offset, limit int                 // a limit of 0 is none
}

func parseSiteQuery(values url.Values) (q siteQuery, err error) {
	q.match = strings.ToLower(values.Get("match"))
	if order := values.Get("sort"); order != "" {
		if q.order = siteOrders[order]; q.order == nil {
			return q, fmt.Errorf("sort is %q, not distance, state, name, rows, skipped or last_report", order)
		}
	}
	for name, number := range map[string]*int{"offset": &q.offset, "limit": &q.limit} {
		if *number, err = strconv.Atoi(cmp.Or(values.Get(name), "0")); err != nil || *number < 0 {
			return q, fmt.Errorf("%s is %q, not a count", name, values.Get(name))
		}
	}
	return q, nil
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
		fail(w, http.StatusServiceUnavailable, "cannot list the sites: "+err.Error())
		return nil, false
	}
	sites = []site{}
	for _, s := range ranked {
		if strings.Contains(strings.ToLower(s.Name), q.match) {
			sites = append(sites, site{Site: s, Alarm: d.board.inAlarm(s.Name)})
		}
	}
	if q.order != nil {
		slices.SortStableFunc(sites, q.order)
	}
	w.Header().Set("X-Total-Count", strconv.Itoa(len(sites)))
	sites = sites[min(q.offset, len(sites)):]
	if q.limit > 0 {
		sites = sites[:min(q.limit, len(sites))]
	}
	return sites, true
}

func (d *Dashboard) serveSites(w http.ResponseWriter, r *http.Request) {
	if sites, ok := d.chooseSites(w, r); ok {
		body, err := json.Marshal(sites)
		respondJSON(w, body, err)
	}
}

func (d *Dashboard) serveSitesCSV(w http.ResponseWriter, r *http.Request) {
	sites, ok := d.chooseSites(w, r)
	if !ok {
		return
	}
	records := [][]string{{"site", "distance", "rows", "skipped", "held", "last_report", "silent", "alarm"}}
	for _, s := range sites {
		records = append(records, []string{
			names.Cell(s.Name), fmt.Sprint(s.Distance), fmt.Sprint(s.Rows), fmt.Sprint(s.Skipped), fmt.Sprint(s.Held),
			s.LastReport.UTC().Format(time.RFC3339), fmt.Sprint(s.Silent), fmt.Sprint(s.Alarm),
		})
	}
	// Without a byte-order mark, Excel misreads accents.
	body := bytes.NewBufferString("\uFEFF")
	_ = csv.NewWriter(body).WriteAll(records) // a buffer takes every write
	w.Header().Set("Content-Disposition", `attachment; filename="sites.csv"`)
	respond(w, http.StatusOK, "text/csv; charset=utf-8", body.Bytes())
}
