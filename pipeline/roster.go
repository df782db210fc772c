package pipeline

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

// An entry is a site's latest report. It does not change once it is in a roster.
type entry struct {
	codec.Report
	bytes    int
	settings string // the key of those that an estimator made it under
}

// silent reports whether the site has outlived ttl.
func (e *entry) silent(ttl time.Duration, now time.Time) bool {
	return ttl > 0 && now.Sub(e.Time) > ttl
}

// deadSensor names the column that most of the site's rows lack, if there is one.
func (e *entry) deadSensor() string {
	seen := e.Skipped + e.LeftOut
	if e.Stats != nil {
		seen += e.Stats.Rows
	}
	if len(e.Missing) == 0 || slices.Max(e.Missing) <= seen/2 {
		return ""
	}
	most := slices.Max(e.Missing)
	var dead []string
	for j, count := range e.Missing {
		if count > seen/2 {
			dead = append(dead, e.Columns[j])
		}
	}
	effect := "they are skipped"
	if e.Held > e.Skipped {
		effect = "its last value is repeated"
	}
	return fmt.Sprintf("site %s has no value for %s in %d of its %d rows: %s", names.Quote(e.Site), names.List(dead), most, seen, effect)
}

// A roster holds each site's latest report, by token. It is safe for concurrent use.
type roster struct {
	mu      sync.Mutex
	entries map[string]*entry

	// How far the report stream has been read, for the one who fills the roster.
	identity string
	through  uint64
	columns  []string // the last seen, which entries share where they can
}

func newRoster() *roster { return &roster{entries: map[string]*entry{}} }

// set replaces a site's entry, or removes it if e is nil, and returns the old one.
func (r *roster) set(token string, e *entry) *entry {
	r.mu.Lock()
	defer r.mu.Unlock()
	old := r.entries[token]
	if e == nil {
		delete(r.entries, token)
		return old
	}
	if slices.Equal(e.Columns, r.columns) {
		e.Columns = r.columns
	}
	r.entries[token], r.columns = e, e.Columns
	return old
}

func (r *roster) snapshot() map[string]*entry {
	r.mu.Lock()
	defer r.mu.Unlock()
	return maps.Clone(r.entries)
}

// A badReport is a fault in a report, as opposed to one in reaching the broker.
type badReport struct {
	error
	payload []byte
}

// readReport decodes the report that head ends. The entry is nil if the site has
// been forgotten.
func (c *Client) readReport(ctx context.Context, head message) (*entry, receipt, error) {
	token := lastToken(head.subject)
	if !usableToken(token) {
		return nil, receipt{}, badReport{fmt.Errorf("%s cannot be the name of a site", names.Quote(token)), head.data}
	}
	payload, where, err := c.join(ctx, c.subjects.report(token), head)
	if errors.Is(err, codec.ErrDamaged) {
		return nil, where, badReport{err, head.data}
	}
	if err != nil || head.header.Get(headerForgotten) != "" {
		return nil, where, err
	}
	report, err := codec.DecodeReport(payload)
	if err == nil {
		err = checkColumns(report.Columns)
	}
	if err != nil {
		return nil, where, badReport{err, payload}
	}
	report.Site = names.Site(token) // permissions vouch for the subject alone
	if report.Time.IsZero() || report.Time.After(head.time) {
		report.Time = head.time
	}
	return &entry{report, len(payload), head.header.Get(headerSettings)}, where, nil
}

// reorder returns the entry with its values in the order of columns.
func (e *entry) reorder(columns []string) (*entry, error) {
	if slices.Equal(e.Columns, columns) {
		return e, nil
	}
	index, err := names.Match(columns, e.Columns)
	if err != nil {
		return nil, fmt.Errorf("its columns are not the pipeline's: %w", err)
	}
	sorted := *e
	sorted.Columns = columns
	if e.Stats != nil {
		sorted.Stats = e.Stats.Reorder(index)
	}
	sorted.Missing, sorted.Wild, sorted.WildSquares = pick(e.Missing, index), pick(e.Wild, index), pick(e.WildSquares, index)
	return &sorted, nil
}

// pick returns the values at index, or nil if there are none.
func pick[T int64 | float64](values []T, index []int) (picked []T) {
	for _, from := range index[:len(values)] {
		picked = append(picked, values[from])
	}
	return picked
}
