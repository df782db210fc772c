package pipeline

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/eigenfleet/eigenfleet/pca"
)

// A Site is what the fleet knows of one site.
type Site struct {
	Name    string `json:"name"`
	Rows    int64  `json:"rows"`
	Skipped int64  `json:"skipped"`
	// Held counts the rows in which a missing cell repeated the last value.
	Held int64 `json:"held"`
	// Missing counts the missing cells of each column that has any.
	Missing map[string]int64 `json:"missing,omitempty"`
	// Distance is how far the site is from the current model; see [pca.Model.Distance].
	Distance float64 `json:"distance"`
	// LastReport is when the site's newest rows were counted.
	LastReport time.Time `json:"last_report"`
	// Silent is true if Settings.SiteTTL leaves the site out of the model.
	Silent      bool `json:"silent"`
	ReportBytes int  `json:"report_bytes"`
	// WildRows counts the rows that Settings.Robust has left out, and LeftOut is true
	// if it leaves out the whole site.
	WildRows int64 `json:"wild_rows,omitempty"`
	LeftOut  bool  `json:"left_out,omitempty"`
}

// Sites lists the sites that have reported, the farthest from the fleet first. The
// client keeps the reports, so that a later call reads only those that are new.
func (c *Client) Sites(ctx context.Context) ([]Site, error) {
	entries, err := c.latestReports(ctx)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		return []Site{}, nil
	}
	if err != nil {
		return nil, err
	}
	model, err := c.Model(ctx)
	if err != nil && !isNoModel(err) {
		return nil, err
	}
	settings, _, err := c.loadSettings(ctx)
	if err != nil {
		return nil, err
	}
	sites, now := make([]Site, 0, len(entries)), time.Now()
	leftOut := oddSites(entries, model, settings, now)
	for token, e := range entries {
		site := e.describe(model)
		site.LeftOut = leftOut[token]
		site.Silent = e.silent(settings.SiteTTL, now)
		sites = append(sites, site)
	}
	slices.SortFunc(sites, func(a, b Site) int {
		return cmp.Or(cmp.Compare(b.Distance, a.Distance), cmp.Compare(a.Name, b.Name))
	})
	return sites, nil
}

func (e *entry) describe(model *pca.Model) Site {
	site := Site{Name: e.Site, Skipped: e.Skipped, Held: e.Held, WildRows: e.LeftOut, LastReport: e.Time.UTC(), ReportBytes: e.bytes}
	for j, count := range e.Missing {
		if count > 0 {
			if site.Missing == nil {
				site.Missing = map[string]int64{}
			}
			site.Missing[e.Columns[j]] = count
		}
	}
	if e.Stats == nil {
		return site
	}
	if site.Rows = e.Stats.Rows; model != nil {
		if sorted, err := e.reorder(model.Columns); err == nil {
			site.Distance = model.Distance(sorted.Stats)
		}
	}
	return site
}

// latestReports returns every site's report. It borrows those of this client's
// aggregator if that has read them all.
func (c *Client) latestReports(ctx context.Context) (map[string]*entry, error) {
	c.browsing.Lock()
	defer c.browsing.Unlock()
	c.mu.Lock()
	leading := c.leading
	c.mu.Unlock()
	if leading != nil {
		c.browsed = nil
		return leading.snapshot(), nil
	}
	info, err := c.info(ctx, reports, "")
	if err != nil {
		return nil, err
	}
	if c.browsed == nil || c.browsed.identity != identity(info) || c.browsed.through > info.State.LastSeq {
		c.browsed = newRoster()
		c.browsed.identity = identity(info)
	}
	if err := c.browse(ctx, c.browsed); err != nil {
		return nil, err
	}
	return c.browsed.snapshot(), nil
}

// browse reads the reports that r lacks.
func (c *Client) browse(ctx context.Context, r *roster) error {
	subject := c.subjects.of("report", "*")
	newest, err := c.last(ctx, reports, subject)
	if err != nil || newest.seq <= r.through {
		return err
	}
	var owed roll
	if r.through == 0 {
		if owed, err = c.reportRoll(ctx); err != nil {
			return err
		}
	}
	f := c.follow(ctx, selection{stream: reports, subjects: []string{subject}, after: r.through, identity: r.identity})
	defer f.close()
	for m := range f.messages {
		e, _, err := c.readReport(ctx, m)
		if errors.Is(err, errReplaced) {
			continue
		}
		if _, bad := errors.AsType[badReport](err); err != nil && !bad {
			return err
		}
		r.set(lastToken(m.subject), e)
		if owed.answer(m); m.seq >= newest.seq && (len(owed) == 0 || m.pending == 0) {
			r.through = m.seq
			return nil
		}
	}
	return f.err
}

// A roll lists the sites whose reports a reader has yet to see. Reading up to the
// stream's last sequence is not enough: a report that is replaced meanwhile moves
// beyond it, and its site would seem to be gone.
type roll map[string]bool

func (c *Client) reportRoll(ctx context.Context) (roll, error) {
	info, err := c.info(ctx, reports, c.subjects.of("report", "*"))
	if err != nil {
		return nil, err
	}
	return tokens(info), nil
}

func (r roll) answer(m message) { delete(r, lastToken(m.subject)) }
