package record

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
)

// mostSentFiles is how many files a site's list holds.
const mostSentFiles = 64

// A SentFile sums up one site's rows in a file, so that a producer can tell whether another file
// continues them. It never says that rows are counted: only the site's checkpoint does.
type SentFile struct {
	Source string `json:"source"`
	Rows   int64  `json:"rows"`
	// These are hashes: of the first row, the last two, all but the last, and all.
	Head uint64 `json:"head"`
	Tail uint64 `json:"tail"`
	Body uint64 `json:"body"`
	All  uint64 `json:"all"`
	// From and To are the earliest and the latest time. From is the greater if no row has one.
	From int64 `json:"from"`
	To   int64 `json:"to"`
	// Unfinished says that the file did not end with a line break.
	Unfinished bool `json:"unfinished,omitempty"`
}

// sentPlace is beside the checkpoints, which stay at a leaf. No site has the token "%sent".
func sentPlace(st *store.Store, token string) store.Place {
	subject := st.Subjects.Checkpoint("%sent").Parts + "." + token
	return store.Place{Stream: store.Checkpoints, Subject: subject, Parts: subject}
}

// LoadSent returns the latest files that were sent for a site since it was last forgotten, oldest first.
func LoadSent(ctx context.Context, st *store.Store, token string) (files []SentFile, _ store.Version, _ error) {
	m, err := st.Read(ctx, sentPlace(st, token))
	if err != nil || m.Seq == 0 {
		return nil, store.Version{}, err
	}
	checkpoint, err := st.Head(ctx, st.Subjects.Checkpoint(token))
	if err != nil || IsTombstone(checkpoint) && checkpoint.Seq > m.Seq {
		return nil, m.Version(), err
	}
	if err := json.Unmarshal(m.Data, &files); err != nil {
		return nil, m.Version(), fmt.Errorf("the list of sent files: %w: %w", codec.ErrDamaged, err)
	}
	return files, m.Version(), nil
}

// AddSent adds a file to a site's list, and returns those that came before it.
func AddSent(ctx context.Context, st *store.Store, token string, file SentFile) ([]SentFile, error) {
	for {
		files, old, err := LoadSent(ctx, st, token)
		if err != nil || slices.Contains(files, file) {
			return files, err
		}
		data, err := json.Marshal(append(files[max(len(files)+1-mostSentFiles, 0):], file))
		if err == nil {
			_, err = st.Replace(ctx, sentPlace(st, token), nil, data, old)
		}
		if !errors.Is(err, store.ErrConflict) {
			return files, err
		}
	}
}
