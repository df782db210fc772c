package record

import (
	"context"
	"errors"
	"strings"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
)

// stateAction begins the name of an action in the state stream. No estimator needs one, so
// unlike a setting it is not copied to leaf nodes.
const stateAction = "action-"

// SaveAction stores an action over the last of its kind about the same site or event.
func SaveAction(ctx context.Context, st *store.Store, a codec.Action) error {
	if err := checkAtHub(ctx, st); err != nil {
		return err
	}
	payload, err := codec.EncodeAction(a)
	name := "event-" + a.Event
	if err == nil && a.Event == "" {
		name, err = names.Token(a.Site)
		name = a.Kind + "-" + name
	}
	if err != nil {
		return err
	}
	return st.Overwrite(ctx, st.Subjects.State(stateAction+name), payload)
}

func checkAtHub(ctx context.Context, st *store.Store) error {
	if _, settings, err := LoadSettings(ctx, st); err == nil && settings.Copied() {
		return errors.New("this is a leaf node, and the hub, which notifies, would not learn of it: judge, acknowledge and silence at the hub")
	}
	return nil
}

// ReadAction returns the action in a message of the state stream, or false if it holds none.
func ReadAction(st *store.Store, m store.Message) (codec.Action, bool) {
	if !strings.HasPrefix(m.Token(), stateAction) {
		return codec.Action{}, false
	}
	a, err := codec.DecodeAction(m.Data)
	if err != nil {
		st.Sparse.Warn().Err(err).Str("subject", names.Printable(m.Subject)).Msg("passing over an acknowledgement or silence that cannot be read")
	}
	return a, err == nil
}
