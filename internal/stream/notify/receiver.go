package notify

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/display"
)

// The kinds of receiver.
const (
	Webhook      = "webhook"
	Alertmanager = "alertmanager"
)

const (
	answerWithin = 10 * time.Second
	// longestRetryAfter bounds the pause that a receiver can ask for.
	longestRetryAfter = time.Hour
)

// A Receiver is where notices go. Its address is a secret, of which no error tells any part.
type Receiver struct {
	kind string
	// name is its kind, and its number among those if it is not the first.
	name string
	// groups, unless it is empty, lists the only ones whose alarms it hears of.
	groups []string
	// fingerprint tells addresses apart. It leaves out the password, which could be guessed from it.
	fingerprint string
	// digestAt, unless it is nil, is the time of day at which it gets the digest.
	digestAt   *time.Duration
	heading    string        // that begins their texts, if any
	zone       display.Zone  // of digestAt, and of the times in its texts
	dashboard  string        // the URL that notices link to, if any
	batch      int           // the most notices in a request
	limited    bool          // to a rate, beyond which it gets summaries
	renewEvery time.Duration // if open alarms would expire
	// send makes one attempt. Calls do not overlap.
	send func(ctx context.Context, via http.RoundTripper, notices []Notice, now time.Time) error
}

func (r Receiver) hears(group string) bool {
	return len(r.groups) == 0 || slices.Contains(r.groups, group)
}

// A statusError is an answer other than success.
type statusError struct {
	code       int
	retryAfter time.Duration
}

func (e statusError) Error() string {
	text := strings.TrimSpace(fmt.Sprintf("it answers %d %s", e.code, http.StatusText(e.code)))
	switch {
	case e.code < http.StatusBadRequest:
		return text + ", and redirects are not followed: give the final URL"
	case e.wrongAddress():
		return text + ": check the URL and its credentials"
	}
	return text
}

func (e statusError) wrongAddress() bool {
	switch e.code {
	case http.StatusUnauthorized, http.StatusForbidden, http.StatusNotFound, http.StatusMethodNotAllowed, http.StatusProxyAuthRequired, http.StatusGone:
		return true
	}
	return false
}

// refusal reports whether the receiver objects to this very message, and might take the next.
func (e statusError) refusal() bool {
	busy := e.code == http.StatusRequestTimeout || e.code == http.StatusTooEarly || e.code == http.StatusTooManyRequests
	return e.code/100 == 4 && !busy && !e.wrongAddress()
}

func post(ctx context.Context, via http.RoundTripper, u *url.URL, payload []byte) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, u.String(), bytes.NewReader(payload))
	if err != nil {
		return discreet(err)
	}
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("User-Agent", "eigenfleet")
	// No redirect is followed: most turn a POST into a GET without its body, whose success would
	// pass for delivery, and the rest hand the address to another host as the referrer.
	client := http.Client{Transport: via, Timeout: answerWithin, CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
	response, err := client.Do(request)
	if err != nil {
		return discreet(err)
	}
	defer response.Body.Close()
	_, _ = io.CopyN(io.Discard, response.Body, 1<<16) // so that the connection can be used again
	if response.StatusCode/100 == 2 {
		return nil
	}
	return statusError{response.StatusCode, retryAfter(response.Header.Get("Retry-After"))}
}

func retryAfter(header string) time.Duration {
	if date, err := http.ParseTime(header); err == nil {
		return min(time.Until(date), longestRetryAfter)
	}
	seconds, _ := strconv.ParseUint(header, 10, 32)
	return min(time.Duration(seconds)*time.Second, longestRetryAfter)
}

// discreet says why a request failed in words of its own. Those of net/http quote the address,
// or an answer that may echo it.
func discreet(err error) error {
	if e, ok := errors.AsType[*net.DNSError](err); ok && e.IsNotFound {
		return errors.New("its host is not known: check the URL")
	} else if ok {
		return errors.New("its host cannot be looked up: check this machine's DNS")
	}
	if e, ok := errors.AsType[net.Error](err); ok && e.Timeout() {
		return fmt.Errorf("it does not answer within %v", answerWithin)
	}
	if e, ok := errors.AsType[*os.SyscallError](err); ok {
		return fmt.Errorf("it cannot be reached: %w", e.Err)
	}
	if errors.As(err, new(*tls.CertificateVerificationError)) {
		return errors.New("its certificate is not trusted: check its name and dates, or give its authority in SSL_CERT_FILE")
	}
	return errors.New("it gives no valid answer: check the port, and whether it is http or https")
}
