package aggregate

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/stream/config"
	"github.com/eigenfleet/eigenfleet/internal/stream/record"
	"github.com/eigenfleet/eigenfleet/internal/stream/screen"
	"github.com/eigenfleet/eigenfleet/pca"
)

const (
	// staleWait is how long events are held back, after a change of settings, for
	// the next site to report under the new ones.
	staleWait = 10 * time.Second
	// siteWarnings is how many warnings about single sites an event carries.
	siteWarnings = 20
)

// A Merge decides which reports are in the fleet. It touches no network or clock.
type Merge struct {
	settings config.Settings
	key      string
	roster   *record.Roster
	layout   names.Layout
	columns  []string
	fleet    *pca.Fleet // nil until the columns are fixed
	previous *pca.Model
	baseline *pca.Model

	// All by token.
	active   map[string]*record.Report // not silent, and not refused
	stale    map[string]bool           // made by an estimator under other settings
	unsuited map[string]bool           // stale reports that the fleet cannot use meanwhile
	notes    map[string]string         // warnings
	respelt  map[string]string         // for an active token that is not the usual one of its name, that one
	odd      map[string][]int          // the columns in which a site is unlike the others

	rejected []string // the warning about rejected messages, if there is one

	digest  digest
	norms   screen.Norms
	changes int // of the active reports, since the norms were surveyed

	ofInputs []string // the warnings about --inputs, once the columns are known

	renewed time.Time // when the set of unsuited reports last changed
	// The times of the newest and oldest active report as of the last model, in Unix
	// nanoseconds, or zeros.
	newest, oldest int64
	// No active report is older than this, so until its time has come none can be silent.
	earliest time.Time
}

// NewMerge returns a merge whose first model follows on from previous, which may be nil.
func NewMerge(settings config.Settings, layout names.Layout, previous *pca.Model) *Merge {
	return &Merge{
		settings: settings, layout: layout, key: record.ReportKey(settings, layout), roster: new(record.Roster), previous: previous,
		active: map[string]*record.Report{}, stale: map[string]bool{}, unsuited: map[string]bool{}, notes: map[string]string{},
		odd: map[string][]int{}, respelt: map[string]string{}, digest: digest{},
	}
}

// Open fixes the first columns, which must precede the first report.
func (m *Merge) Open(first []string) (err error) {
	m.layout.First = first
	columns := m.layout.Columns()
	if m.fleet, err = pca.NewFleet(columns, m.settings.Settings); err != nil {
		return err
	}
	m.columns, m.ofInputs = columns, m.settings.InputsWarnings(columns)
	if m.previous != nil {
		m.fleet.Resume(m.previous)
	}
	m.pin(m.baseline)
	return nil
}

func (m *Merge) pin(baseline *pca.Model) {
	if m.baseline = baseline; m.fleet != nil {
		m.fleet.SetBaseline(baseline)
	}
}

// Put replaces a site's report, or with nil removes the site. After an error the
// caller refuses the site.
func (m *Merge) Put(token string, r *record.Report, now time.Time) error {
	if m.unsuited[token] {
		m.renewed = now
	}
	delete(m.stale, token)
	delete(m.unsuited, token)
	delete(m.notes, token)
	if r == nil {
		m.drop(token)
		m.roster.Set(token, nil)
		return nil
	}
	if m.active[token] == nil && len(m.active) >= limits.Sites {
		return fmt.Errorf("the pipeline has its limit of %d sites", limits.Sites)
	}
	aligned, err := m.align(r)
	if err != nil {
		return err
	}
	if !m.isNarrow(r) {
		r = aligned
	}
	m.roster.Set(token, r)
	if r.Silent(m.settings.SiteTTL, now) {
		m.drop(token)
		return nil
	}
	if r.Settings != "" && r.Settings != m.key {
		m.stale[token] = true
	}
	if r.Stats == nil {
		m.drop(token)
	} else if err = m.place(token, aligned); errors.Is(err, pca.ErrUnsuited) && m.stale[token] {
		m.drop(token)
		m.unsuited[token], m.renewed = true, now
		m.notes[token] = fmt.Sprintf("site %s is left out until it reports under the new settings", names.Quote(r.Site))
		return nil
	} else if err != nil {
		return err
	}
	m.digest.count(m.active[token], -1)
	m.digest.count(r, 1)
	if m.active[token] = r; r.Time.Before(m.earliest) {
		m.earliest = r.Time
	}
	if usual := usualToken(token); usual != token {
		m.respelt[token] = usual
	}
	m.changes++
	if note := deadSensor(aligned); note != "" {
		m.notes[token] = note
	}
	return nil
}

func (m *Merge) drop(token string) {
	m.digest.count(m.active[token], -1)
	delete(m.active, token)
	delete(m.odd, token)
	delete(m.respelt, token)
	m.changes++
	if m.fleet != nil {
		m.fleet.Remove(fleetName(token))
	}
}

// Refuse leaves out a site whose report cannot be used. Its earlier report goes
// too, since the stream no longer holds that for the next aggregator to read.
func (m *Merge) Refuse(token string, reason error) {
	_ = m.Put(token, nil, m.renewed) // removing cannot fail
	m.notes[token] = fmt.Sprintf("site %s is left out, because its report was rejected: %v", names.Quote(names.Site(token)), reason)
}

// expire drops the sites that have fallen silent, and reports whether there were any.
func (m *Merge) expire(now time.Time) bool {
	if ttl := m.settings.SiteTTL; ttl == 0 || now.Sub(m.earliest) <= ttl {
		return false
	}
	before := len(m.active)
	m.earliest = now
	for token, r := range m.active {
		if r.Silent(m.settings.SiteTTL, now) {
			m.drop(token)
			delete(m.stale, token)
			delete(m.notes, token)
		} else if r.Time.Before(m.earliest) {
			m.earliest = r.Time
		}
	}
	return len(m.active) < before
}

// expectsReports is true while sites are still catching up with new settings.
func (m *Merge) expectsReports(now time.Time) bool {
	return len(m.unsuited) > 0 && now.Sub(m.renewed) < staleWait
}

// Model returns the fleet's model, or the reason why there is none.
func (m *Merge) Model(now time.Time) (*pca.Model, string) {
	m.expire(now)
	m.resurvey()
	c := m.count()
	m.newest, m.oldest = c.newest, c.oldest
	reason := "no site has reported"
	if len(m.active) > 0 {
		model, err := m.fleet.Model()
		if err == nil {
			model.Warnings = append(model.Warnings, m.warnings(append(m.account(model, c), m.joinSpellings(model)...))...)
			model.Warnings = append(model.Warnings, m.inputWarnings(c)...)
			return model, ""
		}
		reason = err.Error()
		if waiting, ok := errors.AsType[*pca.WaitingError](err); ok {
			reason = waiting.Reason
		}
		if c.seen == c.skipped {
			reason = "no site has a complete row"
			if m.settings.Missing == config.MissingUse {
				reason = "no row has a value"
			}
		}
	} else if m.roster.Len() > 0 {
		reason = "every site is silent or left out"
	}
	return nil, strings.Join(slices.Concat([]string{reason}, m.inputWarnings(c), m.warnings(nil)), "; ")
}

// warnings returns the first of those given and of the notes.
func (m *Merge) warnings(notes []string) []string {
	notes = slices.AppendSeq(notes, maps.Values(m.notes))
	slices.Sort(notes)
	if more := len(notes) - siteWarnings; more > 0 {
		notes = append(notes[:siteWarnings], fmt.Sprintf("%d more sites have warnings like these", more))
	}
	return notes
}

// A census is what one walk over the active reports finds.
type census struct {
	seen, skipped, leftOut int64    // rows
	newest, oldest         int64    // times, in Unix nanoseconds
	suspects               []string // tokens of the sites that are odd or have wild cells
	singles                []string // names of the sites that have had at most one row
}

func (m *Merge) count() (c census) {
	for token, r := range m.active {
		addCount(&c.seen, rowsSeen(r))
		addCount(&c.skipped, r.Skipped)
		addCount(&c.leftOut, r.LeftOut)
		if rowsSeen(r) <= 1 {
			c.singles = append(c.singles, r.Site)
		}
		at := r.Time.UnixNano()
		if c.newest = max(c.newest, at); c.oldest == 0 || at < c.oldest {
			c.oldest = at
		}
		if r.Stats != nil && (len(r.Wild) > 0 || m.odd[token] != nil) {
			c.suspects = append(c.suspects, token)
		}
	}
	return c
}

// addCount adds to a total that stops at the largest int64.
func addCount(total *int64, n int64) { *total += min(n, math.MaxInt64-*total) }
