package record

import (
	"context"
	"crypto/sha256"
	"encoding/hex"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
)

// PublishAlert stores a site's encoded alert. Doing so again within two minutes adds nothing.
func PublishAlert(ctx context.Context, st *store.Store, token string, alert []byte) error {
	id := sha256.Sum256(alert)
	header := store.Header{store.HeaderID: {hex.EncodeToString(id[:16])}}
	_, err := st.Put(ctx, store.Alerts, store.Message{Subject: st.Subjects.Alert(token), Header: header, Data: alert}, store.Fence{})
	return err
}

// ReadAlert returns the alert in a message, or logs why not and reports false.
func ReadAlert(st *store.Store, m store.Message) (codec.Alert, bool) {
	alert, err := codec.DecodeAlert(m.Data)
	if err != nil {
		st.Sparse.Warn().Err(err).Str("subject", names.Printable(m.Subject)).Msg("passing over an alert that cannot be read")
		return codec.Alert{}, false
	}
	alert.Site = names.Site(m.Token()) // permissions vouch for the subject alone
	return alert, true
}
