package gateway

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/s2"
	"github.com/klauspost/compress/zstd"
	"github.com/zeebo/xxh3"
	"golang.org/x/sync/semaphore"

	"github.com/eigenfleet/eigenfleet/internal/input/payload"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/row"
)

const (
	// answerWithin is how long a request waits to be stored. Telegraf gives up after five seconds.
	answerWithin = 4 * time.Second
	// bodiesBytes bounds the requests that are being read at one time.
	bodiesBytes = 16 * limits.BodyBytes
	// mostUnanswered bounds the requests that are remembered for their retries.
	mostUnanswered = 1 << 16
)

var errTooLarge = fmt.Errorf("the body is over the limit of %d MiB, or of %d MiB once decompressed; send less at a time", limits.BodyBytes>>20, limits.UnpackedBytes>>20)

var precisions = map[string]time.Duration{
	"": 0, "n": 1, "ns": 1, "u": time.Microsecond, "us": time.Microsecond, "µs": time.Microsecond, "ms": time.Millisecond, "s": time.Second, "m": time.Minute, "h": time.Hour,
}

type handler struct {
	*Gateway
	bodies *semaphore.Weighted

	mu sync.Mutex
	// unanswered holds the requests that were queued and could not be told that they are
	// stored. The same request again waits for the first, and adds nothing.
	unanswered map[xxh3.Uint128]*Message
}

// routes returns those that InfluxDB's clients, Prometheus and scripts write to.
func (g *Gateway) routes() http.Handler {
	h := &handler{Gateway: g, bodies: semaphore.NewWeighted(bodiesBytes), unanswered: map[xxh3.Uint128]*Message{}}
	mux := http.NewServeMux()
	for _, path := range []string{"/write", "/api/v2/write", "/json", "/json/{site...}", "/{$}"} {
		mux.HandleFunc("POST "+path, h.writeText)
	}
	mux.HandleFunc("POST /api/v1/write", h.writeRemote)
	for _, path := range probePaths {
		mux.HandleFunc("GET "+path, answerProbe)
	}
	mux.HandleFunc("/query", h.answerQuery)
	for _, path := range []string{"/v1/metrics", "/otlp/v1/metrics", "/api/v1/otlp/v1/metrics"} {
		mux.HandleFunc("POST "+path, func(w http.ResponseWriter, r *http.Request) {
			h.write(w, r, &Message{}, r.Header.Get("Content-Encoding"), func([]byte) ([]row.Batch, error) { return nil, payload.ErrOTLP })
		})
	}
	mux.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) {
		h.refuse(w, r, http.StatusNotFound, errors.New("POST line protocol to /write or /api/v2/write, remote write to /api/v1/write, or JSON to /json/SITE"))
	})
	return mux
}

func (h *handler) writeText(w http.ResponseWriter, r *http.Request) {
	query := r.URL.Query()
	precision, known := precisions[query.Get("precision")]
	if !known {
		h.refuse(w, r, http.StatusBadRequest, errors.New("the precision must be ns, us, ms or s"))
		return
	}
	m := &Message{site: names.Tidy(cmp.Or(r.PathValue("site"), query.Get("site")))}
	h.write(w, r, m, r.Header.Get("Content-Encoding"), func(body []byte) ([]row.Batch, error) {
		if strings.HasSuffix(r.Pattern, "/write") && len(bytes.TrimSpace(body)) == 0 {
			return nil, nil // InfluxDB's clients check their token so
		}
		return h.read(body, payload.Origin{Site: m.site, Precision: precision})
	})
}

func (h *handler) writeRemote(w http.ResponseWriter, r *http.Request) {
	if kind := r.Header.Get("Content-Type"); strings.Contains(kind, "proto=") && !strings.Contains(kind, "prometheus.WriteRequest") {
		h.refuse(w, r, http.StatusUnsupportedMediaType, errors.New("only remote write 1.0 is read: set protobuf_message to prometheus.WriteRequest"))
		return
	}
	m := &Message{site: names.Tidy(r.URL.Query().Get("site")), lag: remoteLag}
	h.write(w, r, m, cmp.Or(r.Header.Get("Content-Encoding"), "snappy"), func(body []byte) ([]row.Batch, error) { return h.readRemote(m, body, m.site) })
}

func (h *handler) write(w http.ResponseWriter, r *http.Request, m *Message, encoding string, read func([]byte) ([]row.Batch, error)) {
	ctx, cancel := context.WithTimeout(r.Context(), answerWithin)
	defer cancel()
	m.From = r.URL.Path
	id, m, status, err := h.accept(ctx, w, r, m, encoding, read)
	if err != nil {
		h.refuse(w, r, status, err)
		return
	}
	select {
	case <-m.stored:
	case <-ctx.Done():
		h.mu.Lock()
		if len(h.unanswered) == mostUnanswered {
			clear(h.unanswered)
		}
		h.unanswered[id] = m
		h.mu.Unlock()
		h.refuse(w, r, http.StatusServiceUnavailable, fmt.Errorf("not stored yet; send the same request again: %w", h.delay()))
		return
	}
	switch {
	case m.Err == nil:
		w.WriteHeader(http.StatusNoContent)
	case errors.Is(m.Err, errTooLarge):
		fail(w, http.StatusRequestEntityTooLarge, m.Err)
	case m.partial:
		fail(w, http.StatusBadRequest, fmt.Errorf("partial write: %w", m.Err))
	default:
		fail(w, http.StatusBadRequest, m.Err)
	}
}

// accept queues a request, and returns its message or that of its first try.
func (h *handler) accept(ctx context.Context, w http.ResponseWriter, r *http.Request, m *Message, encoding string, read func([]byte) ([]row.Batch, error)) (id xxh3.Uint128, _ *Message, status int, _ error) {
	unpack, known := unpackers[strings.ToLower(encoding)]
	size := r.ContentLength
	switch {
	case !known:
		return id, nil, http.StatusUnsupportedMediaType, fmt.Errorf("the Content-Encoding %s is none of gzip, zstd and snappy", names.Quote(encoding))
	case size > limits.BodyBytes:
		return id, nil, http.StatusRequestEntityTooLarge, errTooLarge
	case size < 0:
		size = limits.BodyBytes
	}
	if h.bodies.Acquire(ctx, size) != nil {
		return id, nil, http.StatusServiceUnavailable, errors.New("too many requests are being read")
	}
	defer h.bodies.Release(size)
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, limits.BodyBytes))
	if errors.As(err, new(*http.MaxBytesError)) {
		return id, nil, http.StatusRequestEntityTooLarge, errTooLarge
	} else if err != nil {
		return id, nil, http.StatusServiceUnavailable, fmt.Errorf("the body broke off: %w", err)
	}
	id = xxh3.Hash128Seed(body, xxh3.HashString(r.RequestURI))
	h.mu.Lock()
	defer h.mu.Unlock()
	if first := h.unanswered[id]; first != nil {
		delete(h.unanswered, id)
		return id, first, 0, nil
	}
	if bytes, waited := h.backlog(); bytes > queueBytes || waited > answerWithin {
		return id, nil, http.StatusServiceUnavailable, fmt.Errorf("nothing is stored; try again: %w", h.delay())
	}
	h.take(m, func() ([]byte, []row.Batch, error) {
		plain, err := unpack(body)
		if err != nil {
			return body, nil, err
		}
		batches, err := read(plain)
		return plain[:min(len(plain), limits.BodyBytes)], batches, err
	})
	return id, m, 0, nil
}

// refuse answers a request that leaves no trace in the pipeline.
func (h *handler) refuse(w http.ResponseWriter, r *http.Request, status int, err error) {
	h.sparse.Warn().Str("path", names.Printable(r.URL.Path)).Str("client", r.RemoteAddr).Int("status", status).Msg(err.Error())
	fail(w, status, err)
}

// fail answers with an error in the forms that the clients of InfluxDB 1 and 2 look for.
func fail(w http.ResponseWriter, status int, err error) {
	text, code := names.Printable(err.Error()), "invalid"
	switch status {
	case http.StatusServiceUnavailable:
		code = "unavailable"
		w.Header().Set("Retry-After", "1")
	case http.StatusUnauthorized, http.StatusForbidden:
		code = "unauthorized"
	}
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(map[string]string{"code": code, "message": text, "error": text}) // the client may be gone
}

var unpackers = map[string]func(body []byte) ([]byte, error){
	"":         func(body []byte) ([]byte, error) { return body, nil },
	"identity": func(body []byte) ([]byte, error) { return body, nil },
	"gzip":     func(body []byte) ([]byte, error) { return readAll(gzip.NewReader(bytes.NewReader(body))) },
	"zstd": func(body []byte) ([]byte, error) {
		return readAll(zstd.NewReader(bytes.NewReader(body), zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxMemory(limits.UnpackedBytes)))
	},
	"snappy": func(body []byte) ([]byte, error) {
		if size, err := s2.DecodedLen(body); err == nil && size > limits.UnpackedBytes {
			return nil, errTooLarge
		}
		plain, err := s2.Decode(nil, body)
		return plain, damaged(err)
	},
}

func readAll[R io.Reader](r R, err error) ([]byte, error) {
	if err != nil {
		return nil, damaged(err)
	}
	plain, err := io.ReadAll(io.LimitReader(r, limits.UnpackedBytes+1))
	if len(plain) > limits.UnpackedBytes || errors.Is(err, zstd.ErrDecoderSizeExceeded) {
		return nil, errTooLarge
	}
	return plain, damaged(err)
}

func damaged(err error) error {
	if err != nil {
		return fmt.Errorf("the body is not compressed as its Content-Encoding says: %w", err)
	}
	return nil
}
