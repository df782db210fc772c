package record

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/condition"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/stream/config"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
)

// A Report is a site's report as it was read. It does not change once it is in a roster.
type Report struct {
	codec.Report
	Bytes    int
	Settings string // the key of those that an estimator made it under
	Edition  uint64 // of the columns then

	sent []string // its own columns, if it has been given others
}

// Conditions returns what the sites of some reports are ranked by.
func Conditions(reports map[string]*Report) []condition.Site {
	sites := make([]condition.Site, 0, len(reports))
	for _, r := range reports {
		site := condition.Site{Name: r.Site, Group: r.Group, Columns: r.Columns, History: r.History, Reported: r.Time}
		if r.sent != nil {
			site.Columns = r.sent
		}
		sites = append(sites, site)
	}
	return sites
}

// Silent reports whether the site has outlived ttl.
func (r *Report) Silent(ttl time.Duration, now time.Time) bool {
	return ttl > 0 && now.Sub(r.Time) > ttl
}

// BadReport is a fault in a report, as opposed to one in reaching the broker.
type BadReport struct{ Reason error }

func (b BadReport) Error() string { return b.Reason.Error() }

// ReadReport decodes the report that head ends, which is nil for a tombstone. With a
// BadReport too it returns the payload, or as much of it as there is.
func ReadReport(ctx context.Context, st *store.Store, head store.Message) (r *Report, payload []byte, where store.Receipt, err error) {
	token := head.Token()
	if !store.UsableToken(token) {
		return nil, head.Data, where, BadReport{fmt.Errorf("%s cannot be the name of a site", names.Quote(token))}
	}
	payload, where, err = st.Join(ctx, st.Subjects.Report(token), head)
	if errors.Is(err, codec.ErrDamaged) {
		return nil, head.Data, where, BadReport{err}
	}
	if err != nil || IsTombstone(head) {
		return nil, nil, where, err
	}
	report, err := codec.DecodeReport(payload)
	if err == nil {
		err = config.CheckColumns(report.Columns)
	}
	if err != nil {
		return nil, payload, where, BadReport{err}
	}
	report.Site = names.Site(token) // permissions vouch for the subject alone
	if report.Time.IsZero() || report.Time.After(head.Time) {
		report.Time = head.Time
	}
	return &Report{Report: report, Bytes: len(payload), Settings: head.Header.Get(store.HeaderSettings), Edition: head.Header.Number(store.HeaderEdition)}, payload, where, nil
}

// Reorder returns the report with the given columns, and with no cells in those that it lacks.
func (r *Report) Reorder(columns []string) *Report {
	if slices.Equal(r.Columns, columns) {
		return r
	}
	index, _ := names.Match(columns, r.Columns)
	return r.Pick(columns, index)
}

// Pick is Reorder for a known index among the report's own columns.
func (r *Report) Pick(columns []string, index []int) *Report {
	sorted := *r
	sorted.Columns = columns
	if r.sent == nil {
		sorted.sent = r.Columns
	}
	if r.Stats != nil {
		sorted.Stats = r.Stats.Reorder(index)
	}
	sorted.Missing, sorted.Wild, sorted.WildSquares = names.Pick(r.Missing, index, 0), names.Pick(r.Wild, index, 0), names.Pick(r.WildSquares, index, 0)
	return &sorted
}
