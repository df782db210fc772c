package pipeline

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/incident"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/stream/record"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
)

// silenceAge is how long a silence is kept after it is made and is over, for rows that come late.
const silenceAge = 30 * 24 * time.Hour

// ErrNoMatch means that a silence would cover no site.
var ErrNoMatch = errors.New("no site matches")

// PlanSilence stores a silence, and returns it with its ID and the sites that it now covers. If its
// From is its Time, it replaces any such one of the same sites, and otherwise one with the same start.
func (c *Client) PlanSilence(ctx context.Context, s codec.Silence) (_ codec.Silence, covered []string, _ error) {
	s.Time = cmp.Or(s.Time, time.Now())
	s.ID, s.Ended = incident.SilenceID(s), time.Time{}
	if err := s.Validate(); err != nil {
		return s, nil, err
	}
	planned := incident.NewSilence(s)
	sites, err := c.Sites(ctx)
	if err != nil {
		return s, nil, err
	}
	for _, site := range sites {
		if planned.Covers(site.Name, site.Group) {
			covered = append(covered, site.Name)
		}
	}
	if err := incident.Sizes(GroupSizes(sites)).Check(s.Group); s.Group != "" && err != nil {
		return s, nil, fmt.Errorf("%w: %w", ErrNoMatch, err)
	}
	if len(covered) == 0 {
		return s, nil, fmt.Errorf("%w %s: 'eigenfleet sites' lists them", ErrNoMatch, names.Quote(s.Pattern))
	}
	if err := record.Silences.Save(ctx, c.store, s.ID, s); err != nil {
		return s, nil, err
	}
	slices.Sort(covered)
	return s, covered, c.dropOldSilences(ctx, s.Time.Add(-silenceAge))
}

func (c *Client) dropOldSilences(ctx context.Context, overBy time.Time) error {
	return record.VisitStored(ctx, c.store, store.Settings, record.Silences.Subject(c.store, "*"), func(m store.Message) error {
		s, ok := record.Silences.Read(c.store, m)
		if _, _, due := incident.NewSilence(s).Window(overBy); ok && !due && s.Ended.Before(overBy) && s.Time.Before(overBy) {
			return c.store.Purge(ctx, store.Settings, m.Subject, m.Seq)
		}
		return nil
	})
}

// EndSilence ends one of those that [Client.StoredSilences] lists, with all its later windows.
func (c *Client) EndSilence(ctx context.Context, id, by string) (codec.Silence, error) {
	silences, err := c.StoredSilences(ctx)
	if err != nil {
		return codec.Silence{}, err
	}
	i := slices.IndexFunc(silences, func(s codec.Silence) bool { return s.ID == id })
	if i < 0 {
		return codec.Silence{}, fmt.Errorf("%w: %s is no silence that is open or to come", ErrUnknownID, names.Quote(id))
	}
	s := silences[i]
	s.Ended, s.By = time.Now(), by
	if ofSite := (codec.Action{Kind: codec.ActionSilence, Site: s.Pattern, By: by, Time: s.Ended}); incident.SilenceOf(ofSite).ID == id {
		return s, record.SaveAction(ctx, c.store, ofSite)
	}
	return s, record.Silences.Save(ctx, c.store, id, s)
}

// Silences yields the stored silences of [Client.PlanSilence], and then each change. Those that are
// over are among them. An error is the last thing that it yields; that includes the end of ctx.
func (c *Client) Silences(ctx context.Context) iter.Seq2[codec.Silence, error] {
	return decoded(c, c.news(store.Patiently(ctx), store.Settings, record.Silences.Subject(c.store, "*"), true), record.Silences.Read)
}

// StoredSilences returns all that are open or to come, by the start of their next window. That
// includes those of [Client.Silence].
func (c *Client) StoredSilences(ctx context.Context) (silences []codec.Silence, _ error) {
	book := incident.NewBook()
	actions, err := c.StoredActions(ctx)
	if err == nil {
		err = record.Silences.Each(ctx, c.store, book.Plan)
	}
	for _, a := range actions {
		book.Act(a)
	}
	for _, planned := range book.Silences(time.Now()) {
		silences = append(silences, planned.Silence)
	}
	return silences, err
}
