package pipeline

import (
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

var (
	// ErrUnknownID means that nothing which the broker holds has an ID.
	ErrUnknownID = errors.New("no such id")
	// ErrJudgedReal means that a site's open incident has an alarm with the verdict real.
	ErrJudgedReal = errors.New("its alarm has the verdict real")
)

// Judge gives a verdict on the alarm with an ID, in place of any earlier one. Of v it takes Kind,
// Note, ForGroup and By. The ID of an incident, which is that of its first alarm, also stands for its
// further alarms, but for those with a verdict of their own. That of a fleet-wide event stands for
// its incidents in the same way. It returns the verdicts that these alarms now have.
//
// A running estimator follows a verdict a moment later.
func (c *Client) Judge(ctx context.Context, id string, v codec.Verdict) ([]codec.Verdict, error) {
	v = codec.Verdict{Kind: v.Kind, Note: v.Note, ForGroup: v.ForGroup, By: v.By, Time: time.Now()}
	if err := v.Validate(); err != nil {
		return nil, err
	}
	var stored incident.Verdicts
	if err := record.Verdicts.Each(ctx, c.store, stored.Add); err != nil {
		return nil, err
	}
	verdicts, err := c.alarmsOf(ctx, id, v)
	if err != nil {
		return nil, err
	}
	for _, old := range stored.All() { // whose alarms may have left the history
		if (old.ID == id || old.Alarm.Incident == id) && !slices.ContainsFunc(verdicts, func(v codec.Verdict) bool { return v.ID == old.ID }) {
			v.ID, v.Alarm, v.Extent = old.ID, old.Alarm, old.Extent
			verdicts = append(verdicts, v)
		}
	}
	if len(verdicts) == 0 {
		return nil, fmt.Errorf("%w: %s", ErrUnknownID, names.Quote(id))
	}
	for i := range verdicts {
		given := &verdicts[i]
		old := stored.On(given.ID)
		given.Inherited = given.ID != id
		if old != nil && given.Inherited && !old.Inherited {
			*given = *old
			continue
		}
		if old != nil && old.Extent.Rows > given.Extent.Rows {
			given.Extent = old.Extent
		}
		if err := record.Verdicts.Save(ctx, c.store, given.ID, *given); err != nil {
			return nil, err
		}
	}
	return verdicts, nil
}

// fullBook returns the incidents of some alerts, each with all of its alarms.
func fullBook(alerts []codec.Alert) *incident.Book {
	book := incident.NewBook()
	book.AllAlarms = true
	for _, a := range alerts {
		book.Add(a)
	}
	return book
}

// alarmsOf returns a verdict like the given one for each alarm in the history that an ID stands for.
func (c *Client) alarmsOf(ctx context.Context, id string, like codec.Verdict) (verdicts []codec.Verdict, _ error) {
	alerts, err := c.StoredAlerts(ctx)
	if err != nil {
		return nil, err
	}
	book := fullBook(alerts)
	event, _ := book.Event(id)
	members := event.Incidents
	if n, ok := book.Incident(id); ok {
		members = []string{n.ID}
	} else if n, ok := book.Holding(id); ok {
		members = []string{n.ID}
	}
	for _, member := range members {
		n, ok := book.Incident(member)
		if !ok {
			continue
		}
		var head store.Message
		if n.Open() {
			head, err = c.reportHead(ctx, n.Site)
		}
		if err != nil && !errors.Is(err, ErrUnknownSite) {
			return nil, err
		}
		for _, v := range incident.VerdictsOn(n, record.ReadOpen(head).Extent, like) {
			if v.ID == id || n.ID == id || event.ID == id {
				verdicts = append(verdicts, v)
			}
		}
	}
	return verdicts, nil
}

// Verdicts yields the stored verdicts, and then each new one. Those that were taken back are among
// them. An error is the last thing that it yields; that includes the end of ctx.
func (c *Client) Verdicts(ctx context.Context) iter.Seq2[codec.Verdict, error] {
	return decoded(c, c.news(store.Patiently(ctx), store.Settings, record.Verdicts.Subject(c.store, "*"), true), record.Verdicts.Read)
}

// StoredVerdicts returns the verdict on each alarm that has one, oldest first.
func (c *Client) StoredVerdicts(ctx context.Context) ([]codec.Verdict, error) {
	all, err := stored(ctx, c, store.Settings, record.Verdicts.Subject(c.store, "*"), record.Verdicts.Read)
	return slices.DeleteFunc(all, func(v codec.Verdict) bool { return v.Kind == codec.VerdictNone }), err
}

func (c *Client) checkNotReal(ctx context.Context, site string) error {
	latest, _, err := c.LastAlert(ctx, site)
	if err != nil || latest.State != codec.StateAlarm {
		return err
	}
	verdicts, err := c.StoredVerdicts(ctx)
	for _, v := range verdicts {
		if v.Kind == codec.VerdictReal && v.Alarm.Incident == latest.Incident {
			return fmt.Errorf("%w, so it cannot be accepted until 'eigenfleet verdict %s none' takes that back", ErrJudgedReal, v.ID)
		}
	}
	return err
}
