package pipeline

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/names"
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

// A merge decides which reports are in the fleet. It touches no network or clock.
type merge struct {
	settings Settings
	key      string
	roster   *roster
	columns  []string
	fleet    *pca.Fleet // nil until the columns are fixed
	previous *pca.Model
	baseline *pca.Model

	// All by token.
	active   map[string]*entry // not silent, and not refused
	stale    map[string]bool   // made by an estimator under other settings
	unsuited map[string]bool   // of those, the ones that the fleet cannot use meanwhile
	notes    map[string]string // warnings
	odd      map[string][]int  // the columns in which a site is unlike the others

	norms   screen.Norms
	changes int // of the active reports, since the norms were surveyed

	renewed time.Time // when the set of unsuited reports last changed
}

func newMerge(settings Settings, previous *pca.Model) *merge {
	return &merge{
		settings: settings, key: settings.reportKey(), roster: newRoster(), previous: previous,
		active: map[string]*entry{}, stale: map[string]bool{}, unsuited: map[string]bool{}, notes: map[string]string{},
		odd: map[string][]int{},
	}
}

func (m *merge) open(columns []string) (err error) {
	if m.fleet, err = pca.NewFleet(columns, m.settings.Settings); err != nil {
		return err
	}
	m.columns = columns
	if m.previous != nil {
		m.fleet.Resume(m.previous)
	}
	m.pin(m.baseline)
	return nil
}

func (m *merge) pin(baseline *pca.Model) {
	if m.baseline = baseline; m.fleet != nil {
		m.fleet.SetBaseline(baseline)
	}
}

// fleetName is a site's name, made distinct if its token is not the usual one.
func fleetName(token string) string {
	name := names.Site(token)
	if usual, err := names.Token(name); err != nil || usual != token {
		return name + " (as " + token + ")"
	}
	return name
}

// put replaces a site's report, or with nil removes the site. After an error the
// caller refuses the site.
func (m *merge) put(token string, e *entry, now time.Time) error {
	if m.unsuited[token] {
		m.renewed = now
	}
	delete(m.stale, token)
	delete(m.unsuited, token)
	delete(m.notes, token)
	if e == nil {
		m.drop(token)
		m.roster.set(token, nil)
		return nil
	}
	if m.active[token] == nil && len(m.active) >= limits.Sites {
		return fmt.Errorf("the pipeline has its limit of %d sites", limits.Sites)
	}
	e, err := e.reorder(m.columns)
	if err != nil {
		return err
	}
	m.roster.set(token, e)
	if e.silent(m.settings.SiteTTL, now) {
		m.drop(token)
		return nil
	}
	if e.settings != "" && e.settings != m.key {
		m.stale[token] = true
	}
	if e.Stats == nil {
		m.drop(token)
	} else if err = m.place(token, e); errors.Is(err, pca.ErrUnsuited) && m.stale[token] {
		m.drop(token)
		m.unsuited[token], m.renewed = true, now
		m.notes[token] = fmt.Sprintf("site %s is left out until it reports under the new settings", names.Quote(e.Site))
		return nil
	} else if err != nil {
		return err
	}
	m.active[token] = e
	m.changes++
	if note := e.deadSensor(); note != "" {
		m.notes[token] = note
	}
	return nil
}

func (m *merge) drop(token string) {
	delete(m.active, token)
	delete(m.odd, token)
	m.changes++
	if m.fleet != nil {
		m.fleet.Remove(fleetName(token))
	}
}

// refuse leaves out a site whose report cannot be used. Its earlier report goes
// too, since the stream no longer holds that for the next aggregator to read.
func (m *merge) refuse(token string, reason error) {
	_ = m.put(token, nil, m.renewed) // removing cannot fail
	m.notes[token] = fmt.Sprintf("site %s is left out, because its report was rejected: %v", names.Quote(names.Site(token)), reason)
}

// expire drops the sites that have fallen silent, and reports whether there were any.
func (m *merge) expire(now time.Time) bool {
	if m.settings.SiteTTL == 0 {
		return false
	}
	before := len(m.active)
	for token, e := range m.active {
		if e.silent(m.settings.SiteTTL, now) {
			m.drop(token)
			delete(m.stale, token)
			delete(m.notes, token)
		}
	}
	return len(m.active) < before
}

// expectsReports is true while sites are still catching up with new settings.
func (m *merge) expectsReports(now time.Time) bool {
	return len(m.unsuited) > 0 && now.Sub(m.renewed) < staleWait
}

// model returns the fleet's model, or the reason why there is none.
func (m *merge) model(now time.Time) (*pca.Model, string) {
	m.expire(now)
	m.resurvey()
	reason := "no site has reported"
	if len(m.active) > 0 {
		model, err := m.fleet.Model()
		if err == nil {
			model.Warnings = append(model.Warnings, m.warnings(m.account(model))...)
			return model, ""
		}
		reason = err.Error()
		if waiting, ok := errors.AsType[*pca.WaitingError](err); ok {
			reason = waiting.Reason
		}
	} else if len(m.roster.entries) > 0 {
		reason = "every site is silent or left out"
	}
	return nil, strings.Join(append([]string{reason}, m.warnings(nil)...), "; ")
}

// warnings returns the first of those given and of the notes.
func (m *merge) warnings(notes []string) []string {
	notes = slices.AppendSeq(notes, maps.Values(m.notes))
	slices.Sort(notes)
	if more := len(notes) - siteWarnings; more > 0 {
		notes = append(notes[:siteWarnings], fmt.Sprintf("%d more sites have warnings like these", more))
	}
	return notes
}

// ages returns the times of the newest and oldest active report, in Unix
// nanoseconds, or zeros.
func (m *merge) ages() (newest, oldest int64) {
	for _, e := range m.active {
		at := e.Time.UnixNano()
		if newest = max(newest, at); oldest == 0 || at < oldest {
			oldest = at
		}
	}
	return newest, oldest
}
