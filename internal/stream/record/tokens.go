package record

import (
	"context"
	"errors"
	"slices"

	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
)

// Tokens returns the tokens of a site that have a report or checkpoint and are not forgotten.
// Senders that escape more or fewer characters than [names.Token] spell one name in several
// ways. The broker gives each spelling a slot of its own, so each has its own state.
func Tokens(ctx context.Context, st *store.Store, site string) (tokens []string, _ error) {
	if _, err := names.Token(site); err != nil {
		return nil, err
	}
	for _, at := range []func(string) store.Place{st.Subjects.Report, st.Subjects.Checkpoint} {
		info, err := st.Info(ctx, at("*").Stream, at("*").Subject)
		if err != nil && !errors.Is(err, store.ErrNoStream) {
			return nil, err
		}
		for _, subject := range info.Subjects {
			token := store.LastToken(subject)
			if names.Site(token) != site || !store.UsableToken(token) || slices.Contains(tokens, token) {
				continue
			}
			head, err := st.Head(ctx, at(token))
			if err != nil {
				return nil, err
			}
			if head.Seq != 0 && !IsTombstone(head) {
				tokens = append(tokens, token)
			}
		}
	}
	return tokens, nil
}
