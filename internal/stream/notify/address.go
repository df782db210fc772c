package notify

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/eigenfleet/eigenfleet/internal/display"
)

// mostOfKind is how many receivers of one kind a pipeline may have.
const mostOfKind = 16

// Addresses say where notices go.
type Addresses struct {
	// Webhooks and Alertmanagers each hold URLs with white space between them. What follows a # in
	// one is never sent, and holds its options.
	Webhooks, Alertmanagers string
	// WebhookGroup is the group of each webhook whose URL names none.
	WebhookGroup string
	// Dashboard is the URL to which notices link, or empty.
	Dashboard string
	// Heading, unless it is empty, begins the text of each notice.
	Heading string
	// Zone is that of the times in the notices' texts, and of a digest's time of day.
	Zone display.Zone
}

// NewReceivers returns a receiver for each address.
func NewReceivers(a Addresses) (receivers []Receiver, _ error) {
	dashboard, err := url.Parse(a.Dashboard)
	if a.Dashboard != "" && (err != nil || !isHTTP(dashboard) || dashboard.User != nil || strings.ContainsAny(a.Dashboard, "# <>|") || len(a.Dashboard) > 500) {
		return nil, errors.New("dashboard-url needs the address at which people open the dashboard, such as https://fleet.example.com/, without a login or a #")
	}
	for _, kind := range kinds {
		addresses := strings.Fields(map[string]string{Webhook: a.Webhooks, Alertmanager: a.Alertmanagers}[kind])
		if len(addresses) > mostOfKind {
			return nil, fmt.Errorf("%s is given %d times, over the limit of %d", kind, len(addresses), mostOfKind)
		}
		for i, address := range addresses {
			r, err := newReceiver(kind, address)
			r.name, r.dashboard, r.zone, r.heading = nameAt(kind, i), a.Dashboard, a.Zone, a.Heading
			if kind == Webhook && r.groups == nil && a.WebhookGroup != "" {
				r.groups = []string{a.WebhookGroup}
			}
			if slices.ContainsFunc(receivers, r.repeats) && err == nil {
				err = errors.New("repeats an earlier URL")
			}
			switch {
			case err != nil && len(addresses) > 1:
				return nil, fmt.Errorf("%s number %d %w", kind, i+1, err)
			case err != nil:
				return nil, fmt.Errorf("%s %w", kind, err)
			}
			receivers = append(receivers, r)
		}
	}
	return receivers, nil
}

// nameAt returns the name of a kind's receiver i, or of its stored state.
func nameAt(kind string, i int) string {
	if i == 0 {
		return kind
	}
	return fmt.Sprintf("%s-%d", kind, i+1)
}

func (r Receiver) repeats(other Receiver) bool {
	return r.kind == other.kind && r.fingerprint == other.fingerprint && slices.Equal(r.groups, other.groups)
}

func isHTTP(u *url.URL) bool {
	return (u.Scheme == "http" || u.Scheme == "https") && u.Hostname() != ""
}

func newReceiver(kind, address string) (Receiver, error) {
	u, err := url.Parse(address)
	if err != nil || !isHTTP(u) {
		return Receiver{}, errors.New("needs a URL that begins with http:// or https:// and a host, with any special character of a password written as %XX")
	}
	options, err := url.ParseQuery(u.EscapedFragment())
	if !strings.Contains(u.Fragment, "=") {
		options, err = nil, nil
	}
	u.Fragment, u.RawFragment = "", ""
	r := newAlertmanager(u)
	known := len(options["group"])
	if kind == Webhook {
		format := formatOf(u)
		if chosen := options.Get("format"); bodies[chosen] != nil {
			format, known = chosen, known+1
		}
		r = newWebhook(u, format)
		if options.Get("limit") == "off" {
			r.limited, known = false, known+1
		}
	}
	for _, values := range options {
		known -= len(values)
	}
	if err != nil || known != 0 || slices.Contains(options["group"], "") {
		return r, errors.New("has an option after its # that is not group=NAME, nor for a webhook limit=off or format=json, slack, teams or google-chat; join several with &")
	}
	sum := sha256.Sum256([]byte(u.Host + u.RequestURI()))
	r.kind, r.fingerprint, r.groups = kind, fmt.Sprintf("%x", sum[:4]), slices.Sorted(slices.Values(options["group"]))
	return r, nil
}
