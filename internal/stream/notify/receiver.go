package notify

import (
	"bytes"
	"context"
	"crypto/sha256"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"os"
	"strconv"
	"strings"
	"time"
)

// The kinds of receiver. A pipeline has at most one of each.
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
	// group, unless it is empty, is the only one whose alarms it hears of.
	group string
	// fingerprint tells addresses apart. It leaves out the password, which could be guessed from it.
	fingerprint string
	// digestAt, unless it is nil, is the time of day at which it gets the digest, in UTC.
	digestAt   *time.Duration
	batch      int           // the most notices in a request
	renewEvery time.Duration // if open alarms would expire
	// send makes one attempt. Calls do not overlap.
	send func(ctx context.Context, notices []Notice, now time.Time) error
}

// NewReceivers returns a receiver for each address that is not empty.
func NewReceivers(webhook, alertmanager string) (receivers []Receiver, _ error) {
	for _, r := range []struct {
		kind, address string
		open          func(*url.URL) Receiver
	}{{Webhook, webhook, newWebhook}, {Alertmanager, alertmanager, newAlertmanager}} {
		if r.address == "" {
			continue
		}
		u, err := url.Parse(strings.TrimSpace(r.address))
		if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" {
			return nil, fmt.Errorf("%s needs a URL that begins with http:// or https:// and a host, with any special character of a password written as %%XX", r.kind)
		}
		receiver, sum := r.open(u), sha256.Sum256([]byte(u.Host+u.RequestURI()))
		receiver.kind, receiver.fingerprint = r.kind, fmt.Sprintf("%x", sum[:4])
		receivers = append(receivers, receiver)
	}
	return receivers, nil
}

// Only returns the receiver for one group's alarms alone, or for all if the name is empty. It has
// no effect on an Alertmanager, whose own routes choose.
func (r Receiver) Only(group string) Receiver {
	if r.kind == Webhook {
		r.group = group
	}
	return r
}

func newWebhook(u *url.URL) Receiver {
	return Receiver{batch: 1, send: func(ctx context.Context, notices []Notice, _ time.Time) error {
		n := notices[0]
		if n.Digest != nil {
			return post(ctx, u, digestBody{n.ID, n.Text, n.Pipeline, n.Digest})
		}
		return post(ctx, u, n)
	}}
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

func post[T Notice | digestBody | []postableAlert](ctx context.Context, u *url.URL, body T) error {
	payload, err := json.Marshal(body)
	if err != nil {
		return err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, u.String(), bytes.NewReader(payload))
	if err != nil {
		return discreet(err)
	}
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("User-Agent", "eigenfleet")
	// No redirect is followed: most turn a POST into a GET without its body, whose success would
	// pass for delivery, and the rest hand the address to another host as the referrer.
	client := http.Client{Timeout: answerWithin, CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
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
