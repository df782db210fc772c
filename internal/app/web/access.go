package web

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/rs/zerolog"

	"github.com/eigenfleet/eigenfleet/internal/names"
)

// Access says who is answered. Anybody is at /healthz and /readyz.
type Access struct {
	// User and Password, if set, are demanded by HTTP basic authentication.
	User, Password string
	// Viewer and ViewerPassword, if set, are a login that only reads. With it, a request without a
	// login is refused even if there is no User.
	Viewer, ViewerPassword string
	// Hosts, unless it is empty, lists the names that a request may be for, besides localhost
	// and addresses. Any web page can have its own name resolve to this server, and would then
	// read it through the browser of whoever has it open.
	Hosts []string
	// TLS, unless it is nil, turns on HTTPS.
	TLS *tls.Config
	Log zerolog.Logger

	loopback bool // whether the listener is out of other machines' reach
}

// URL returns the address at which a browser on this machine finds listener.
func (a Access) URL(listener net.Listener) string {
	address := *listener.Addr().(*net.TCPAddr)
	if address.IP.IsUnspecified() {
		address.IP = net.IPv4(127, 0, 0, 1)
	}
	if a.TLS != nil {
		return "https://" + address.String()
	}
	return "http://" + address.String()
}

// ErrReadOnly is why a request without a login may change nothing.
var ErrReadOnly = errors.New("this dashboard listens beyond loopback and has no login, so it is read-only: " +
	"start it with --http-user and --http-password (EIGENFLEET_HTTP_USER and EIGENFLEET_HTTP_PASSWORD under Compose), " +
	"or use 'eigenfleet ack', 'eigenfleet silence' and 'eigenfleet accept'")

// ErrViewer is why a request with the viewer's login may change nothing.
var ErrViewer = errors.New("you are logged in as a viewer, who can read everything and change nothing")

// rights says who has made a request, and why they may change nothing, if so.
type rights struct {
	user    string
	refusal error
}

type rightsKey struct{}

// Operator returns the user who may change things by a request, who has no name on loopback
// without a login. For anybody else the error is [ErrViewer] or [ErrReadOnly].
func Operator(request *http.Request) (string, error) {
	r, known := request.Context().Value(rightsKey{}).(rights)
	if !known {
		return "", ErrReadOnly
	}
	return r.user, r.refusal
}

// identify returns a request's rights, or false if it lacks a login that it needs.
func (a Access) identify(request *http.Request) (rights, bool) {
	switch {
	case logsIn(request, a.Viewer, a.ViewerPassword):
		return rights{refusal: ErrViewer}, true
	case logsIn(request, a.User, a.Password):
		return rights{user: a.User}, true
	case a.User != "" || a.Viewer != "":
		return rights{}, false
	case a.loopback:
		return rights{}, true
	}
	return rights{refusal: ErrReadOnly}, true
}

// logsIn compares hashes, so that the time it takes tells nothing of the password or its length.
func logsIn(request *http.Request, user, password string) bool {
	givenUser, givenPassword, _ := request.BasicAuth()
	got, want := sha256.Sum256([]byte(givenUser+":"+givenPassword)), sha256.Sum256([]byte(user+":"+password))
	return user != "" && subtle.ConstantTimeCompare(got[:], want[:]) == 1
}

func (a Access) guard(next http.Handler) http.Handler {
	log := a.Log.Sample(&zerolog.BurstSampler{Burst: 1, Period: time.Minute})
	return http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		granted, known := a.identify(request)
		switch host := hostName(request.Host); {
		case !a.admits(host):
			refusal := fmt.Sprintf("refusing a request for the host %s: if that is this server's name, add it to --http-host", names.Quote(host))
			log.Warn().Msg(refusal)
			http.Error(w, refusal, http.StatusForbidden)
		case !known:
			w.Header().Set("WWW-Authenticate", `Basic realm="eigenfleet", charset="UTF-8"`)
			http.Error(w, "a user and password are required", http.StatusUnauthorized)
		default:
			next.ServeHTTP(w, request.WithContext(context.WithValue(request.Context(), rightsKey{}, granted)))
		}
	})
}

func hostName(hostAndPort string) string {
	return strings.ToLower(strings.TrimSuffix((&url.URL{Host: hostAndPort}).Hostname(), "."))
}

func (a Access) admits(host string) bool {
	_, notAddress := netip.ParseAddr(host)
	return len(a.Hosts) == 0 || notAddress == nil || strings.HasSuffix("."+host, ".localhost") ||
		slices.ContainsFunc(a.Hosts, func(name string) bool { return hostName(name) == host })
}
