package record

import (
	"context"
	"strings"

	"github.com/eigenfleet/eigenfleet/internal/stream/store"
)

// A Request is something that an operator asks of a site's estimator. With the site's token it
// names a setting, so that it reaches an estimator that is down or behind a leaf node.
type Request string

// The requests.
const (
	// Accept takes what the site does now as normal.
	Accept Request = "accept-"
	// ResetMark measures the site's wear from now on.
	ResetMark Request = "reset-"
)

// Requests lists them all.
var Requests = []Request{Accept, ResetMark}

// Ask stores the request for a site.
func (r Request) Ask(ctx context.Context, st *store.Store, token string) error {
	return st.Overwrite(ctx, st.Subjects.Setting(string(r)+token), nil)
}

// RequestOn returns the request that is on a subject of the settings stream, if any, and its site.
func RequestOn(subject string) (_ Request, token string, ok bool) {
	for _, r := range Requests {
		if token, ok := strings.CutPrefix(store.LastToken(subject), string(r)); ok {
			return r, token, store.UsableToken(token)
		}
	}
	return "", "", false
}
