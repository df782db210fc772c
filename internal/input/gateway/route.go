package gateway

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"sync"

	"github.com/zeebo/xxh3"
)

// mostUnanswered bounds the requests that a route remembers for their retries.
const mostUnanswered = 1 << 16

// A Route leads a [Server]'s requests to the gateway of one pipeline.
type Route struct {
	pipeline, token string
	measurements    []string

	started context.Context // ends when the first gateway has taken the route
	start   context.CancelFunc

	mu      sync.Mutex
	gateway *Gateway // nil while the pipeline is not running
	// unanswered holds the requests that were queued and could not be told that they are
	// stored. The same request again waits for the first, and adds nothing.
	unanswered map[xxh3.Uint128]*Message
}

// NewRoute returns a route that takes the requests under /pipelines/NAME/, and from other
// requests the measurements that fit one of the patterns. The token may be empty.
func NewRoute(pipeline, token string, measurements []string) *Route {
	r := &Route{pipeline: pipeline, token: token, measurements: measurements}
	r.started, r.start = context.WithCancel(context.Background())
	return r
}

// Inlet gives the route's requests to a gateway until ctx ends.
func (r *Route) Inlet(ctx context.Context, g *Gateway) error {
	r.leadTo(g)
	defer r.leadTo(nil)
	r.start()
	<-ctx.Done()
	return nil
}

func (r *Route) leadTo(g *Gateway) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.gateway, r.unanswered = g, map[xxh3.Uint128]*Message{}
}

// checkRoom returns why a request cannot be queued now, or nil. The caller holds r.mu.
func (r *Route) checkRoom(id xxh3.Uint128) error {
	if r.gateway == nil {
		return errors.New("it is not running; the log says why")
	}
	if bytes, waited := r.gateway.backlog(); r.unanswered[id] == nil && (bytes > queueBytes || waited > answerWithin) {
		return r.gateway.delay()
	}
	return nil
}

// awaitRetry remembers what became of a request whose sender will try again.
func (r *Route) awaitRetry(id xxh3.Uint128, p part) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.unanswered) == mostUnanswered {
		clear(r.unanswered)
	}
	if r.gateway == p.gateway {
		r.unanswered[id] = p.message
	}
}

// checkSender returns why the sender of a request may not use the route, or nil.
func (r *Route) checkSender(request *http.Request, open bool) error {
	want := sha256.Sum256([]byte(r.token))
	isToken := func(secret string) bool {
		got := sha256.Sum256([]byte(secret))
		return subtle.ConstantTimeCompare(got[:], want[:]) == 1
	}
	host := (&url.URL{Host: request.Host}).Hostname()
	_, notAddress := netip.ParseAddr(host)
	var browsers http.CrossOriginProtection
	switch {
	case r.token != "" && !slices.Contains(probePaths, request.URL.Path) && !slices.ContainsFunc(credentials(request), isToken):
		return statusError{http.StatusUnauthorized, errors.New("send the gateway's token as a Token, as a Bearer token or as the password")}
	case r.token == "" && (browsers.Check(request) != nil || !open && notAddress != nil && !strings.EqualFold(host, "localhost")):
		return statusError{http.StatusForbidden, errors.New("a request from a web page, or for another name than localhost, needs --gateway-token")}
	}
	return nil
}

// credentials returns what may be the secret of a request, in each way that clients send one.
func credentials(r *http.Request) []string {
	_, password, _ := r.BasicAuth()
	_, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	_, afterUser, _ := strings.Cut(token, ":")
	return []string{password, token, afterUser, r.URL.Query().Get("p")}
}

// about names a route's pipeline in an error, if there are others.
func (s *Server) about(r *Route, err error) error {
	if err == nil || len(s.Routes) == 1 {
		return err
	}
	return fmt.Errorf("pipeline %s: %w", r.pipeline, err)
}
