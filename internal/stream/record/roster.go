package record

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync"

	"github.com/eigenfleet/eigenfleet/internal/stream/store"
)

// A Roster holds each site's latest report, by token. It is safe for concurrent use, and
// its zero value is empty.
type Roster struct {
	mu      sync.Mutex
	reports map[string]*Report
	groups  map[string]int // the number of reports with each
	columns []string       // the last seen; reports with the same ones all point to these
}

// Set replaces a site's report, or with nil removes it.
func (r *Roster) Set(token string, report *Report) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if old := r.reports[token]; old != nil {
		r.groups[old.Group]--
		if r.groups[old.Group] == 0 {
			delete(r.groups, old.Group)
		}
	}
	if report == nil {
		delete(r.reports, token)
		return
	}
	if r.reports == nil {
		r.reports, r.groups = map[string]*Report{}, map[string]int{}
	}
	r.groups[report.Group]++
	if slices.Equal(report.Columns, r.columns) {
		report.Columns = r.columns
	}
	r.reports[token], r.columns = report, report.Columns
}

// Len returns the number of sites.
func (r *Roster) Len() int {
	r.mu.Lock()
	defer r.mu.Unlock()
	return len(r.reports)
}

// Groups returns the number of sites in each group, with those in none under the empty name.
func (r *Roster) Groups() map[string]int {
	r.mu.Lock()
	defer r.mu.Unlock()
	return maps.Clone(r.groups)
}

// Snapshot returns the reports by token.
func (r *Roster) Snapshot() map[string]*Report {
	r.mu.Lock()
	defer r.mu.Unlock()
	return maps.Clone(r.reports)
}

// PendingReports tracks what a reader of the report stream must see before it knows the
// whole fleet. Reading up to the stream's last sequence is not enough: a report that is
// replaced meanwhile moves beyond it, and its site would seem to be gone. Nor is a report
// of every site: a replica that lags delivers older ones first.
type PendingReports struct {
	// Selection is what the reader is to follow. After is the last report that it has seen.
	Selection store.Selection

	sites  map[string]bool
	newest uint64 // the last head
	end    uint64 // the last message
}

// ListPending notes the reports that are stored after a sequence. Unless that is zero, the
// reader is taken to know every site that has not reported since. It doubts a stream whose
// last report is older than least.
func ListPending(ctx context.Context, st *store.Store, after, least uint64) (p *PendingReports, err error) {
	all := st.Subjects.Report("*")
	filter := ""
	if after == 0 {
		filter = all.Subject
	}
	err = st.Doubt(ctx, func() (bool, error) {
		info, err := st.Info(ctx, store.Reports, filter)
		if err != nil {
			return false, err
		}
		newest, err := st.Head(ctx, all)
		sel := store.Selection{Stream: store.Reports, Subjects: []string{all.Subject}, After: after, Identity: info.Identity}
		p = &PendingReports{Selection: sel, sites: info.Tokens(), newest: newest.Seq, end: info.LastSeq}
		return min(p.newest, p.end) >= least, err
	})
	return p, err
}

// Seen records a report.
func (p *PendingReports) Seen(m store.Message) {
	delete(p.sites, m.Token())
	p.Selection.After = m.Seq
}

// Sites returns how many sites have not been seen.
func (p *PendingReports) Sites() int { return len(p.sites) }

// Remain reports whether the reader lacks part of the fleet.
func (p *PendingReports) Remain() bool { return len(p.sites) > 0 || p.Selection.After < p.newest }

// Recount stops waiting for reports that somebody has deleted.
func (p *PendingReports) Recount(ctx context.Context, st *store.Store) error {
	stored, err := ListPending(ctx, st, 0, min(p.newest, p.end))
	if err != nil {
		return err
	}
	maps.DeleteFunc(p.sites, func(token string, _ bool) bool { return !stored.sites[token] })
	p.newest = min(p.newest, stored.newest)
	return nil
}

// A Browser keeps the reports that it has read, so that a later call reads only those
// that are new. Its zero value has read none.
type Browser struct {
	roster   *Roster
	identity string
	through  uint64
}

// Reports returns every site's latest report, by token, and leaves out the bad ones.
func (b *Browser) Reports(ctx context.Context, st *store.Store) (map[string]*Report, error) {
	info, err := st.Info(ctx, store.Reports, "")
	if err != nil {
		return nil, err
	}
	if b.roster == nil || b.identity != info.Identity || b.through > info.LastSeq {
		*b = Browser{roster: new(Roster), identity: info.Identity}
	}
	pending, err := ListPending(ctx, st, b.through, 0)
	if err != nil {
		return nil, err
	}
	reader := st.Follow(ctx, pending.Selection)
	defer reader.Close()
	for pending.Remain() {
		m, err := reader.Poll()
		if err == nil {
			err = b.take(ctx, st, m, pending)
		}
		if errors.Is(err, store.ErrIdle) || err == nil && m.Pending == 0 && pending.Remain() {
			err = pending.Recount(ctx, st)
		}
		if err != nil {
			return nil, err
		}
	}
	b.through = pending.Selection.After
	return b.roster.Snapshot(), nil
}

func (b *Browser) take(ctx context.Context, st *store.Store, m store.Message, pending *PendingReports) error {
	report, _, _, err := ReadReport(ctx, st, m)
	if errors.Is(err, store.ErrReplaced) {
		return nil
	}
	if err != nil && !errors.As(err, &BadReport{}) {
		return err
	}
	b.roster.Set(m.Token(), report)
	pending.Seen(m)
	return nil
}
