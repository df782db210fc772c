package gateway

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/zeebo/xxh3"

	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/row"
)

const (
	// answerWithin is how long a request waits to be stored. Telegraf gives up after five seconds.
	answerWithin = 4 * time.Second
	// bodiesBytes bounds the requests that are being read at one time.
	bodiesBytes = 16 * limits.BodyBytes
)

// An upload is a request that brings rows.
type upload struct {
	site     string
	lag      time.Duration
	encoding string // of a body that states none
	split    splitter
	read     func(g *Gateway, m *Message, body []byte) ([]row.Batch, error)

	// The rest is set by accept.
	id       xxh3.Uint128 // the same for a retry
	parts    []part       // in the order of the server's routes
	unrouted error        // says what is in no part
}

// A part is what an upload holds for one pipeline.
type part struct {
	route  *Route
	body   []byte
	unpack func([]byte) ([]byte, error)

	gateway *Gateway // that has queued it
	message *Message
}

// write answers once every pipeline has stored its part of a request.
func (h handler) write(w http.ResponseWriter, r *http.Request, u upload) {
	ctx, cancel := context.WithTimeout(r.Context(), answerWithin)
	defer cancel()
	if err := h.accept(ctx, w, r, &u); err != nil {
		h.refuse(w, r, err)
		return
	}
	var fault error
	partial := false
	for _, p := range u.parts {
		select {
		case <-p.message.stored:
			fault, partial = cmp.Or(fault, h.about(p.route, p.message.Err)), partial || p.message.partial
		case <-ctx.Done():
			for _, each := range u.parts {
				each.route.awaitRetry(u.id, each)
			}
			h.refuse(w, r, unavailable("not stored yet; send the same request again", h.about(p.route, p.gateway.delay())))
			return
		}
	}
	if fault != nil && u.unrouted != nil {
		fault = fmt.Errorf("%w; %w", fault, u.unrouted)
	}
	fault = cmp.Or(fault, u.unrouted)
	if fault != nil && partial {
		fault = fmt.Errorf("partial write: %w", fault)
	}
	switch {
	case fault == nil:
		w.WriteHeader(http.StatusNoContent)
	case u.unrouted != nil:
		h.refuse(w, r, fault)
	default:
		fail(w, fault) // the pipeline lists it among its rejections
	}
}

func unavailable(what string, why error) error {
	return statusError{http.StatusServiceUnavailable, fmt.Errorf("%s: %w", what, why)}
}

// accept reads a request, finds the pipelines that it is for, and queues it.
func (h handler) accept(ctx context.Context, w http.ResponseWriter, r *http.Request, u *upload) error {
	encoding := cmp.Or(r.Header.Get("Content-Encoding"), u.encoding)
	unpack, known := unpackers[strings.ToLower(encoding)]
	size := r.ContentLength
	switch {
	case !known:
		return statusError{http.StatusUnsupportedMediaType, fmt.Errorf("the Content-Encoding %s is none of gzip, zstd and snappy", names.Quote(encoding))}
	case size > limits.BodyBytes:
		return errTooLarge
	case size < 0:
		size = limits.BodyBytes
	}
	if h.bodies.Acquire(ctx, size) != nil {
		return statusError{http.StatusServiceUnavailable, errors.New("too many requests are being read")}
	}
	defer h.bodies.Release(size)
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, limits.BodyBytes))
	if errors.As(err, new(*http.MaxBytesError)) {
		return errTooLarge
	} else if err != nil {
		return unavailable("the body broke off", err)
	}
	u.id = xxh3.Hash128Seed(body, xxh3.HashString(r.RequestURI))
	if h.only != nil {
		u.parts = []part{{route: h.only, body: body, unpack: unpack}}
		return h.queue(r, u)
	}
	h.splitting.Lock()
	defer h.splitting.Unlock()
	plain, err := unpack(body)
	if err != nil {
		return err
	}
	u.parts, u.unrouted = h.split(plain, u.split)
	return h.queue(r, u)
}

// queue hands over all of an upload's parts or none, since a sender that is refused sends them all again.
// A part that an earlier try has handed over is not queued twice.
func (h handler) queue(r *http.Request, u *upload) error {
	for _, p := range u.parts {
		if err := p.route.checkSender(r, h.Open); err != nil {
			return h.about(p.route, err)
		}
		p.route.mu.Lock()
		defer p.route.mu.Unlock()
		if err := p.route.checkRoom(u.id); err != nil {
			return unavailable("nothing is stored; try again", h.about(p.route, err))
		}
	}
	for i, p := range u.parts {
		g, m := p.route.gateway, p.route.unanswered[u.id]
		delete(p.route.unanswered, u.id)
		if m == nil {
			m = &Message{From: r.URL.Path, site: u.site, lag: u.lag}
			g.take(m, func() ([]byte, []row.Batch, error) {
				plain, err := p.unpack(p.body)
				if err != nil {
					return p.body, nil, err
				}
				batches, err := u.read(g, m, plain)
				return plain[:min(len(plain), limits.BodyBytes)], batches, err
			})
		}
		u.parts[i] = part{route: p.route, gateway: g, message: m} // without the body, which can now be freed
	}
	return nil
}
