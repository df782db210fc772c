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
	return reject(ctx, st, m.Token(), store.Header{store.HeaderID: {fmt.Sprintf("%s-%d", identity, m.Seq)}}, m.Data, reason)
}

// TurnAway is [Reject] for a message that has not been in a stream. Its site may be empty.
func TurnAway(ctx context.Context, st *store.Store, site string, message []byte, reason error) error {
	token, _ := names.Token(site) // one that fails is not usable
	return reject(ctx, st, token, store.Header{}, message, reason)
}

func reject(ctx context.Context, st *store.Store, token string, header store.Header, message []byte, reason error) error {
	if !store.UsableToken(token) {
		token = "_"
	}
	text := names.Printable(reason.Error())
	if longest := 2000; len(text) > longest {
		text = strings.ToValidUTF8(text[:longest], "") + "…"
	}
	st.Sparse.Warn().Str("site", names.Printable(names.Site(token))).Str("reason", text).Msg("rejected a message")
	header[store.HeaderReason] = []string{text}
	_, err := st.Write(ctx, st.Subjects.Rejection(token), header, message, store.Fence{})
	return err
}
