package dashboard

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/incident"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/stream/term"
)

// shownSilences is how many the page lists.
const shownSilences = 50

// A silenceOrder is the body of a write that begins, plans or ends a silence.
type silenceOrder struct {
	// Site names one, to be silenced at once. End is instead the ID of a silence to end.
	Site string `json:"site"`
	End  string `json:"end"`
	For  string `json:"for"`
	// Alarm is passed over.
	Alarm string `json:"alarm"`
	plan
}

// A plan holds what is in a [codec.Silence], with its start as [incident.Schedule] takes it.
type plan struct {
	Pattern  string `json:"pattern"`
	Group    string `json:"group"`
	From     string `json:"from"`
	Repeat   string `json:"repeat"`
	Zone     string `json:"zone"`
	SkipRows bool   `json:"skip_rows"`
	Note     string `json:"note"`
}

func (o silenceOrder) subject() string { return cmp.Or(o.End, o.Site, o.Pattern, o.Group) }

func (o silenceOrder) check(string) error {
	length, err := time.ParseDuration(o.For)
	switch {
	case o.End != "" && o == silenceOrder{End: o.End}:
		return nil
	case o.End != "" || o.Site != "" && o.plan != plan{}:
		return errors.New(`"end" goes alone, and "site" only with "for": give "pattern" to plan a silence`)
	case o.Pattern+o.Group == "" && names.Check(o.Site) != nil:
		return fmt.Errorf("the site %w", names.Check(o.Site))
	case err != nil || length < 0:
		return fmt.Errorf(`"for" is %s, not a duration such as 30m or 8h, or 0 to end a silence`, names.Quote(o.For))
	}
	return nil
}

func (d *Dashboard) silence(ctx context.Context, o silenceOrder, by string) (err error) {
	length, _ := time.ParseDuration(o.For) // it has been checked
	switch {
	case o.End != "":
		_, err = d.source.EndSilence(ctx, o.End, by)
	case o.Site != "":
		_, err = d.source.Silence(ctx, o.Site, length, by)
	default:
		s := codec.Silence{Pattern: cmp.Or(o.Pattern, "*"), Group: o.Group, Repeat: o.Repeat, Zone: o.Zone, SkipRows: o.SkipRows, Note: o.Note, By: by, Time: time.Now()}
		if s, err = incident.Schedule(s, o.From, length); err != nil {
			return refusal{http.StatusBadRequest, err.Error()}
		}
		_, _, err = d.source.PlanSilence(ctx, s)
	}
	return err
}

func (d *Dashboard) followSilences(ctx context.Context) {
	each(ctx, d.log, "the planned silences", d.source.Silences(ctx), d.book.plan)
}

func (d *Dashboard) serveSilences(w http.ResponseWriter, _ *http.Request) {
	respondWith(w, append([]incident.Planned{}, d.board.snapshot().digest.silences...))
}

// setSilences lists the silences, and has the digest expire when a window next opens or closes.
func (d *digest) setSilences(silences []incident.Planned) {
	d.silences, d.Silences, d.MoreSilences = silences, first(silences, shownSilences), max(len(silences)-shownSilences, 0)
	for _, s := range silences {
		next := s.NextUntil
		if !s.Open {
			next = s.NextFrom
		}
		d.expires = term.Earlier(d.expires, next)
	}
}
