package record

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"slices"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
)

// An OpenIncident is what the header of a site's report says of its open incident. That keeps its
// alarms known once they have left the alerts' history.
type OpenIncident struct {
	// Alarms holds the first and the latest.
	Alarms []codec.Alert `json:"alarms"`
	// Extent is how far the latest one's fault has gone.
	Extent codec.Extent `json:"extent"`
}

// OpenHeader returns the value of the header, given the encoded alarms. If it would exceed so many
// bytes, it leaves out what matters least.
func OpenHeader(alarms []string, extent codec.Extent, most int) []string {
	open := OpenIncident{Extent: extent}
	for _, payload := range alarms {
		if alarm, err := codec.DecodeAlert([]byte(payload)); err == nil {
			open.Alarms = append(open.Alarms, alarm)
		}
	}
	text, _ := json.Marshal(open) // its numbers are finite
	if len(text) > most {
		for i, a := range open.Alarms {
			open.Alarms[i].Like, open.Alarms[i].Previous, open.Alarms[i].Columns = nil, codec.Extent{}, a.Columns[:min(len(a.Columns), 1)]
		}
		open.Extent.Peaks = extent.Peaks[:min(len(extent.Peaks), 1)]
		text, _ = json.Marshal(open)
	}
	if len(open.Alarms) == 0 || len(text) > most {
		return nil
	}
	return []string{string(text)}
}

// ReadOpen returns what the head of a report says. It has no alarms if the site has none open.
func ReadOpen(head store.Message) (open OpenIncident) {
	if text := head.Header.Get(store.HeaderAlarms); text == "" || json.Unmarshal([]byte(text), &open) != nil {
		return OpenIncident{}
	}
	open.Alarms = slices.DeleteFunc(open.Alarms, func(a codec.Alert) bool {
		return a.State != codec.StateAlarm || a.Incident != "" && !codec.IsID(a.Incident)
	})
	for i := range open.Alarms {
		open.Alarms[i].Site = names.Site(head.Token()) // permissions vouch for the subject alone
	}
	return open
}

// AlertHistory returns the messages of the alerts that the broker holds, oldest first. Before them
// come, with no sequence, the open alarms that have left it.
func AlertHistory(ctx context.Context, st *store.Store) ([]store.Message, error) {
	info, err := st.Info(ctx, store.Alerts, "")
	if errors.Is(err, store.ErrNoStream) {
		return nil, nil
	}
	// A report is stored after its alerts, so the reports are read first.
	var heads map[string]store.Message
	if err == nil && info.FirstSeq != 1 {
		heads, err = Heads(ctx, st, st.Subjects.Report)
	}
	if err != nil {
		return nil, err
	}
	open := map[string]codec.Alert{}
	for _, head := range heads {
		for _, alarm := range ReadOpen(head).Alarms {
			open[alarm.ID()] = alarm
		}
	}
	var held, outlived []store.Message
	err = VisitStored(ctx, st, store.Alerts, st.Subjects.Alert("*"), func(m store.Message) error {
		held = append(held, m)
		if heads[m.Token()].Header.Get(store.HeaderAlarms) != "" {
			alert, _ := codec.DecodeAlert(m.Data)
			delete(open, alert.ID())
		}
		return nil
	})
	for _, alarm := range open {
		token, _ := names.Token(alarm.Site)
		if payload, bad := codec.EncodeAlert(alarm); bad == nil {
			outlived = append(outlived, store.Message{Subject: st.Subjects.Alert(token), Data: payload, Time: alarm.Time})
		}
	}
	slices.SortFunc(outlived, func(a, b store.Message) int { return cmp.Or(a.Time.Compare(b.Time), slices.Compare(a.Data, b.Data)) })
	return append(outlived, held...), err
}

// LastAlert returns a site's newest alert, with its sequence. If the history holds none, it is the
// site's open alarm if there is one, and otherwise has no state.
func LastAlert(ctx context.Context, st *store.Store, token string) (codec.Alert, uint64, error) {
	m, err := st.Last(ctx, store.Alerts, st.Subjects.Alert(token))
	if err != nil {
		return codec.Alert{}, 0, err
	}
	if m.Seq > 0 {
		alert, err := codec.DecodeAlert(m.Data)
		return alert, m.Seq, err
	}
	head, err := st.Head(ctx, st.Subjects.Report(token))
	if alarms := ReadOpen(head).Alarms; len(alarms) > 0 {
		return alarms[len(alarms)-1], 0, nil
	}
	return codec.Alert{}, 0, err
}
