package incident

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"slices"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

// A Silence is one whose zone has been looked up.
type Silence struct {
	codec.Silence
	zone *time.Location
	days int
}

// NewSilence takes one that is valid.
func NewSilence(s codec.Silence) Silence {
	zone, _ := s.Location()
	return Silence{s, cmp.Or(zone, time.UTC), s.Days()}
}

// SilenceID names a silence by its sites and, unless it is a single one that begins at once, by its
// schedule. So asking for the same again replaces it.
func SilenceID(s codec.Silence) string {
	start := s.From.Unix()
	if s.Repeat == "" && s.From.Equal(s.Time) {
		start = 0
	}
	sum := sha256.Sum256(fmt.Appendf(nil, "%q %q %q %d", s.Pattern, s.Group, s.Repeat, start))
	return fmt.Sprintf("%x", sum[:8])
}

// SilenceOf returns an action that silences one site as a silence.
func SilenceOf(a codec.Action) codec.Silence {
	sum := sha256.Sum256([]byte(a.Site))
	return codec.Silence{Format: codec.Format, ID: fmt.Sprintf("%x", sum[:8]), Pattern: a.Site, From: a.Time, Until: a.Until, Note: a.Note, By: a.By, Time: a.Time}
}

// Covers reports whether the silence is for a site.
func (s Silence) Covers(site, group string) bool {
	return (s.Group == "" || s.Group == group) && names.Fits(s.Pattern, site)
}

// Window returns the first that ends after some time, or false if there is none.
func (s Silence) Window(at time.Time) (from, until time.Time, ok bool) {
	from, until = s.From, s.Until
	if s.days > 0 && !until.After(at) {
		// A day need not have 24 hours, so this may be one window too early, but never too late.
		passed := int((at.Unix() - s.Until.Unix()) / int64(s.days*24*3600))
		for first := s.From.In(s.zone); !until.After(at); passed++ {
			from = first.AddDate(0, 0, passed*s.days).UTC()
			until = from.Add(s.Until.Sub(s.From))
		}
	}
	if !s.Ended.IsZero() && s.Ended.Before(until) {
		until = s.Ended
	}
	return from, until, until.After(at) && until.After(from)
}

// Silences holds the latest of each ID. The zero value is empty, and it may be read concurrently.
type Silences struct{ list []Silence }

// Add takes a silence, in place of any earlier one with its ID.
func (l *Silences) Add(s codec.Silence) {
	l.Remove(s.ID)
	l.list = append(l.list, NewSilence(s))
}

// Remove forgets the one with an ID, if there is one.
func (l *Silences) Remove(id string) {
	l.list = slices.DeleteFunc(l.list, func(s Silence) bool { return s.ID == id })
}

// Open returns, as an action, the window that a site is in at some time and that ends last. Its
// Time is when that began.
func (l *Silences) Open(site, group string, at time.Time) (a codec.Action, ok bool) {
	for _, s := range l.list {
		if from, until, due := s.Window(at); due && !from.After(at) && until.After(a.Until) && s.Covers(site, group) {
			a = codec.Action{Format: codec.Format, Kind: codec.ActionSilence, Site: site, Silence: s.ID, Until: until, Note: s.Note, By: s.By, Time: from}
		}
	}
	return a, a.Silence != ""
}

// A Planned silence is one with its window that is open, or else its next.
type Planned struct {
	codec.Silence
	NextFrom  time.Time `json:"next_from"`
	NextUntil time.Time `json:"next_until"`
	// Open says that this has begun.
	Open bool `json:"open"`
}

// Plan takes a silence of sites.
func (b *Book) Plan(s codec.Silence) { b.silences.Add(s) }

// Silence returns the action by which a site of some group is silenced at some time.
func (b *Book) Silence(site, group string, now time.Time) (codec.Action, bool) {
	own := b.actions[subject{codec.ActionSilence, site, ""}]
	if planned, ok := b.silences.Open(site, group, now); ok && planned.Until.After(own.Until) {
		return planned, true
	}
	return own, own.Until.After(now)
}

// Silences returns all that are not over, by the start of their next window.
func (b *Book) Silences(now time.Time) []Planned {
	all, planned := slices.Clone(b.silences.list), []Planned{}
	for about, a := range b.actions {
		if about.kind == codec.ActionSilence && a.Until.After(now) {
			all = append(all, NewSilence(SilenceOf(a)))
		}
	}
	for _, s := range all {
		if from, until, due := s.Window(now); due && s.Ended.IsZero() {
			planned = append(planned, Planned{s.Silence, from, until, !from.After(now)})
		}
	}
	slices.SortFunc(planned, func(x, y Planned) int { return cmp.Or(x.NextFrom.Compare(y.NextFrom), cmp.Compare(x.ID, y.ID)) })
	return planned
}
