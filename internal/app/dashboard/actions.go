package dashboard

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"mime"
	"net/http"

	"github.com/rs/zerolog"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/app/web"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

// orderBytes is the longest body of a write.
const orderBytes = 8192

// A body is that of a write.
type body interface {
	// check reports what is wrong with it, at some path.
	check(path string) error
	// subject is what it is about, for the log.
	subject() string
}

// An order is the body of a write about a site or an event.
type order struct {
	Site  string `json:"site"`
	Event string `json:"event"`
	// Alarm, if it is set, is the ID of the alarm that the operator is looking at.
	Alarm string `json:"alarm"`
	// Note is that of an acknowledgement.
	Note string `json:"note"`
	// For is passed over.
	For string `json:"for"`
}

func (o order) subject() string { return o.Site + o.Event }

func (o order) check(path string) error {
	switch {
	case o.Event == "" && names.Check(o.Site) != nil:
		return fmt.Errorf("the site %w", names.Check(o.Site))
	case o.Event != "" && (o.Site != "" || path != "/api/ack"):
		return errors.New("an event can only be acknowledged, and has no site")
	}
	return codec.CheckRemark("", o.Note)
}

// A refusal is an error with the status that reports it.
type refusal struct {
	status int
	reason string
}

func (r refusal) Error() string { return r.reason }

type operatorView struct {
	User string `json:"user"`
}

// serveOperator tells the page whether its buttons would work.
func serveOperator(w http.ResponseWriter, r *http.Request) {
	user, err := web.Operator(r)
	if err != nil {
		fail(w, http.StatusForbidden, err.Error())
		return
	}
	respondWith(w, operatorView{user})
}

// write answers requests for an action. A browser sends its login with a request from any
// page, so those from other origins are refused. One too old to say where a request is from
// still sends JSON to another origin only if that agrees.
func write[B body](log zerolog.Logger, act func(ctx context.Context, b B, by string) error) http.HandlerFunc {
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
		o, err := readBody[B](w, r)
		if err == nil {
			ctx, cancel := context.WithTimeout(r.Context(), brokerTimeout)
			defer cancel()
			err = act(ctx, o, by)
		}
		if err != nil {
			fail(w, statusOf(err), err.Error())
			return
		}
		log.Info().Str("route", r.URL.Path).Str("about", names.Printable(o.subject())).Str("user", by).Msg("an operator acted")
		w.WriteHeader(http.StatusNoContent)
	}
}

func readBody[B body](w http.ResponseWriter, r *http.Request) (b B, err error) {
	if kind, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type")); kind != jsonMedia {
		return b, refusal{http.StatusUnsupportedMediaType, "a write needs the header Content-Type: application/json"}
	}
	decoder := json.NewDecoder(http.MaxBytesReader(w, r.Body, orderBytes))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&b); err != nil {
		return b, refusal{http.StatusBadRequest, `the body is not an object with this route's fields, such as {"site": "north"}: ` + err.Error()}
	}
	if err := b.check(r.URL.Path); err != nil {
		return b, refusal{http.StatusBadRequest, err.Error()}
	}
	return b, nil
}

func statusOf(err error) int {
	switch refused, ok := errors.AsType[refusal](err); {
	case ok:
		return refused.status
	case errors.Is(err, pipeline.ErrUnknownSite), errors.Is(err, pipeline.ErrUnknownID), errors.Is(err, pipeline.ErrNoMatch):
		return http.StatusNotFound
	case errors.Is(err, pipeline.ErrNoAlarm), errors.Is(err, pipeline.ErrJudgedReal):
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
		return d.source.AcknowledgeEventWithNote(ctx, o.Event, by, o.Note)
	}
	err := d.checkAlarm(o)
	if err == nil {
		_, err = d.source.AcknowledgeWithNote(ctx, o.Site, by, o.Note)
	}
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
