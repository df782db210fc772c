package record

import (
	"context"
	"fmt"
	"strings"

	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
)

// Reject stores a message that cannot be used, with the reason. Its data must be the
// whole payload, and identity that of its stream. The broker drops a second rejection of
// the same message that comes within two minutes.
func Reject(ctx context.Context, st *store.Store, identity string, m store.Message, reason error) error {
	token := m.Token()
	if !store.UsableToken(token) {
		token = "_"
	}
	text := names.Printable(reason.Error())
	if longest := 2000; len(text) > longest {
		text = strings.ToValidUTF8(text[:longest], "") + "…"
	}
	st.Sparse.Warn().Str("site", names.Printable(names.Site(token))).Str("reason", text).Msg("rejected a message")
	header := store.Header{store.HeaderReason: {text}, store.HeaderID: {fmt.Sprintf("%s-%d", identity, m.Seq)}}
	_, err := st.Write(ctx, st.Subjects.Rejection(token), header, m.Data, store.Fence{})
	return err
}
