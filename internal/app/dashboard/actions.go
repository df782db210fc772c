package dashboard

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"mime"
	"net/http"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/app/web"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

// orderBytes is the longest body of a write.
const orderBytes = 4096

// An order is the body of a write.
type order struct {
	Site  string `json:"site"`
	Event string `json:"event"`
	// Alarm, if it is set, is the ID of the alarm that the operator is looking at.
	Alarm string `json:"alarm"`
	// For is the length of a silence.
	For string `json:"for"`
}

// A refusal is an error with the status that reports it.
type refusal struct {
	status int
	reason string
}

func (r refusal) Error() string { return r.reason }

// serveOperator tells the page whether its buttons would work.
func serveOperator(w http.ResponseWriter, r *http.Request) {
	user, err := web.Operator(r)
	if err != nil {
		fail(w, http.StatusForbidden, err.Error())
		return
	}
	respondWith(w, map[string]string{"user": user})
}

// write answers requests for an action. A browser sends its login with a request from any
// page, so those from other origins are refused. One too old to say where a request is from
// still sends JSON to another origin only if that agrees.
func (d *Dashboard) write(act func(ctx context.Context, o order, by string) error) http.HandlerFunc {
	var origins http.CrossOriginProtection
	return func(w http.ResponseWriter, r *http.Request) {
		by, err := web.Operator(r)
		if err != nil {
			fail(w, http.StatusForbidden, err.Error())
			return
		}
		if origins.Check(r) != nil {
			fail(w, http.StatusForbidden, "refusing a write from another origin: use the dashboard's own page, and have any proxy pass on the Host header")
			return
		}
		o, err := readOrder(w, r)
		if err == nil {
			ctx, cancel := context.WithTimeout(r.Context(), brokerTimeout)
			defer cancel()
			err = act(ctx, o, by)
		}
		if err != nil {
			fail(w, statusOf(err), err.Error())
			return
		}
		d.log.Info().Str("route", r.URL.Path).Str("site", names.Printable(o.Site)).Str("event", o.Event).Str("user", by).Msg("an operator acted")
		w.WriteHeader(http.StatusNoContent)
	}
}

func readOrder(w http.ResponseWriter, r *http.Request) (o order, err error) {
	if kind, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type")); kind != "application/json" {
		return o, refusal{http.StatusUnsupportedMediaType, "a write needs the header Content-Type: application/json"}
	}
	body := json.NewDecoder(http.MaxBytesReader(w, r.Body, orderBytes))
	body.DisallowUnknownFields()
	switch err = body.Decode(&o); {
	case err != nil:
		err = fmt.Errorf(`the body is not an object such as {"site": "north"}: %w`, err)
	case o.Event == "" && names.Check(o.Site) != nil:
		err = fmt.Errorf("the site %w", names.Check(o.Site))
	case o.Event != "" && (o.Site != "" || r.URL.Path != "/api/ack"):
		err = errors.New("an event can only be acknowledged, and has no site")
	default:
		return o, nil
	}
	return o, refusal{http.StatusBadRequest, err.Error()}
}

func statusOf(err error) int {
	switch refused, ok := errors.AsType[refusal](err); {
	case ok:
		return refused.status
	case errors.Is(err, pipeline.ErrUnknownSite):
		return http.StatusNotFound
	case errors.Is(err, pipeline.ErrNoAlarm):
		return http.StatusConflict
	}
	return http.StatusServiceUnavailable
}

// checkAlarm keeps an operator from answering for an alarm that they have not seen.
func (d *Dashboard) checkAlarm(o order) error {
	switch n, open := d.book.openAt(o.Site); {
	case o.Alarm == "":
	case !open:
		return pipeline.ErrNoAlarm
	case n.Latest().ID() != o.Alarm:
		return refusal{http.StatusConflict, "the site has raised a newer alarm: look at that first"}
	}
	return nil
}

func (d *Dashboard) acknowledge(ctx context.Context, o order, by string) error {
	if o.Event != "" {
		if d.board.snapshot().digest.events[o.Event] == nil {
			return refusal{http.StatusNotFound, "there is no fleet-wide event " + names.Quote(o.Event)}
		}
		return d.source.AcknowledgeEvent(ctx, o.Event, by)
	}
	err := d.checkAlarm(o)
	if err == nil {
		_, err = d.source.Acknowledge(ctx, o.Site, by)
	}
	return err
}

func (d *Dashboard) silence(ctx context.Context, o order, by string) error {
	length, err := time.ParseDuration(o.For)
	if err != nil || length < 0 {
		return refusal{http.StatusBadRequest, fmt.Sprintf(`"for" is %s, not a duration such as 30m or 8h, or 0 to end a silence`, names.Quote(o.For))}
	}
	_, err = d.source.Silence(ctx, o.Site, length, by)
	return err
}

func (d *Dashboard) accept(ctx context.Context, o order, _ string) error {
	err := d.checkAlarm(o)
	if err == nil {
		err = d.source.Accept(ctx, o.Site)
	}
	if errors.Is(err, pipeline.ErrNoSiteMonitor) {
		return refusal{http.StatusConflict, err.Error() + ": under --monitor fleet, 'eigenfleet baseline pin' sets what is normal"}
	}
	return err
}

func (d *Dashboard) reset(ctx context.Context, o order, _ string) error {
	err := d.source.ResetMark(ctx, o.Site)
	if errors.Is(err, pipeline.ErrNoSiteMonitor) {
		return refusal{http.StatusConflict, err.Error() + ", so its sites have no marks"}
	}
	return err
}
