package record

import (
	"context"
	"crypto/sha256"
	"fmt"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/peers"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
)

// SealPlace returns where a group's seals are. A group's name may be empty, or long.
func SealPlace(subjects store.Subjects, group string) store.Place {
	sum := sha256.Sum256([]byte(group))
	return subjects.Seal(fmt.Sprintf("%x", sum[:12]))
}

// ReadSeal decodes the seal that a head ends. One that cannot be read gives codec.ErrDamaged, or
// store.ErrReplaced if the stream has dropped its parts.
func ReadSeal(ctx context.Context, st *store.Store, head store.Message) (*peers.Seal, error) {
	payload, _, err := st.Join(ctx, st.Subjects.Seal(head.Token()), head)
	if err != nil {
		return nil, err
	}
	seal, err := peers.DecodeSeal(payload)
	if err != nil {
		return nil, fmt.Errorf("sealed intervals at %d: %w: %w", head.Seq, codec.ErrDamaged, err)
	}
	return seal, nil
}
