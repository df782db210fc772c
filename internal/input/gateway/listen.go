package gateway

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"crypto/tls"
	"errors"
	"fmt"
	"log"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"time"
)

// Listen returns an inlet that answers HTTP requests, by TLS if config is not nil. Without a
// token, an open listener admits anyone, and any other only those who ask for localhost or
// an address: a web page could have its own name resolve to this machine.
func Listen(listener net.Listener, token string, config *tls.Config, open bool) Inlet {
	return func(ctx context.Context, g *Gateway) error {
		server := &http.Server{
			Handler:           g.guard(g.routes(), token, open),
			ReadHeaderTimeout: 10 * time.Second, ReadTimeout: 30 * time.Second, WriteTimeout: time.Minute, IdleTimeout: 2 * time.Minute,
			MaxHeaderBytes: 64 << 10,
			ErrorLog:       log.New(g.sparse, "", 0),
		}
		if config != nil {
			listener = tls.NewListener(listener, config)
		}
		defer context.AfterFunc(ctx, func() { _ = listener.Close() })()
		err := server.Serve(listener)
		if ctx.Err() == nil {
			return fmt.Errorf("serving HTTP: %w", err)
		}
		_ = server.Shutdown(g.work) // the requests in hand get their answers, or else none
		_ = server.Close()
		return nil
	}
}

func (g *Gateway) guard(next http.Handler, token string, open bool) http.Handler {
	want, browsers := sha256.Sum256([]byte(token)), http.NewCrossOriginProtection()
	isToken := func(secret string) bool {
		got := sha256.Sum256([]byte(secret))
		return subtle.ConstantTimeCompare(got[:], want[:]) == 1
	}
	refuse := (&handler{Gateway: g}).refuse
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("X-Influxdb-Version", influxVersion)
		host := (&url.URL{Host: r.Host}).Hostname()
		_, notAddress := netip.ParseAddr(host)
		switch {
		case token != "" && !slices.Contains(probePaths, r.URL.Path) && !slices.ContainsFunc(credentials(r), isToken):
			w.Header().Set("WWW-Authenticate", `Basic realm="eigenfleet"`)
			refuse(w, r, http.StatusUnauthorized, errors.New("send the gateway's token as a Token, as a Bearer token or as the password"))
		case token == "" && (browsers.Check(r) != nil || !open && notAddress != nil && !strings.EqualFold(host, "localhost")):
			refuse(w, r, http.StatusForbidden, errors.New("a request from a web page, or for another name than localhost, needs --gateway-token"))
		default:
			next.ServeHTTP(w, r)
		}
	})
}

// credentials returns what may be the secret of a request, in each way that clients send one.
func credentials(r *http.Request) []string {
	_, password, _ := r.BasicAuth()
	_, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	_, afterUser, _ := strings.Cut(token, ":")
	return []string{password, token, afterUser, r.URL.Query().Get("p")}
}
