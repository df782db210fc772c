package dashboard

import (
	"bytes"
	"encoding/json"
	"net/http"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
)

const (
	maxStreams = 256
	// heartbeat is the longest that a stream stays silent.
	heartbeat = 10 * time.Second
	// pagePause is the shortest time between two views.
	pagePause = 250 * time.Millisecond
)

// stream calls next at once, then whenever the snapshot that it returned is out
// of date or a heartbeat is due, but with at least pause between calls.
func (d *Dashboard) stream(w http.ResponseWriter, r *http.Request, pause time.Duration, next func() (snapshot, error)) {
	select {
	case d.streams <- struct{}{}:
		defer func() { <-d.streams }()
	default:
		w.Header().Set("Retry-After", "10")
		fail(w, http.StatusServiceUnavailable, "too many event streams are open")
		return
	}
	w.Header().Set("Content-Type", eventsMedia)
	w.Header().Set("X-Accel-Buffering", "no")
	for r.Method != http.MethodHead {
		sent, err := next()
		if err != nil {
			d.log.Debug().Err(err).Msg("an event stream ended")
			return
		}
		time.Sleep(pause)
		select {
		case <-sent.replaced:
		case <-time.After(heartbeat):
		case <-r.Context().Done():
			return
		case <-d.stopped:
			return
		}
	}
}

// sendEvent sends the result of a JSON encoder as a server-sent event.
func sendEvent(w http.ResponseWriter, name string, data []byte, err error) error {
	if err != nil {
		return err
	}
	// A line break in JSON is only layout, but would end the event's data.
	if bytes.IndexByte(data, '\n') >= 0 {
		data = bytes.ReplaceAll(data, []byte("\n"), nil)
	}
	return send(w, []byte("event: "+name+"\ndata: "), data, []byte("\n\n"))
}

// servePage streams views to the page. It is no part of the API for scripts.
func (d *Dashboard) servePage(w http.ResponseWriter, r *http.Request) {
	d.stream(w, r, pagePause, func() (snapshot, error) {
		now, view, err := d.board.pageView()
		return now, sendEvent(w, "view", view, err)
	})
}

// serveEvents streams the current model, then new models and alerts.
func (d *Dashboard) serveEvents(w http.ResponseWriter, r *http.Request) {
	last := snapshot{alerted: d.board.snapshot().alerted}
	d.stream(w, r, 0, func() (snapshot, error) {
		now := d.board.snapshot()
		err := sendChanges(w, groupOf(r), last, now)
		last = now
		return now, err
	})
}

func sendChanges(w http.ResponseWriter, group string, last, now snapshot) error {
	fresh := min(now.alerted-last.alerted, len(now.alerts))
	alerts := alertsOf(group, now.alerts[len(now.alerts)-fresh:])
	for _, alert := range alerts {
		data, err := codec.EncodeAlert(alert)
		if err := sendEvent(w, "alert", data, err); err != nil {
			return err
		}
	}
	switch {
	case now.model != nil && now.model != last.model:
		data, err := now.modelJSON()
		return sendEvent(w, "model", data, err)
	case now.model == nil && (last.model != nil || now.waiting != last.waiting):
		data, err := json.Marshal(map[string]string{"reason": now.waiting})
		return sendEvent(w, "waiting", data, err)
	case len(alerts) == 0:
		return send(w, []byte(":\n\n"))
	}
	return nil
}
