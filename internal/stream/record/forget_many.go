package record

import (
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/nats-io/nuid"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
)

// FloodAdvice is what to do about many new sites.
const FloodAdvice = "if they are not real sites, correct their sender or --site-column, and remove them with 'eigenfleet forget PATTERN'"

// A Listing is what is stored of every site, by token.
type Listing struct {
	checkpoints, reports map[string]store.Message // heads
	waiting              map[string]bool
}

// List reads the heads of all sites.
func List(ctx context.Context, st *store.Store) (l Listing, err error) {
	// In this order no site is missed whose shards are being counted and freed.
	if l.waiting, err = WaitingSites(ctx, st); err != nil {
		return l, err
	}
	if l.reports, err = Heads(ctx, st, st.Subjects.Report); err != nil {
		return l, err
	}
	l.checkpoints, err = Heads(ctx, st, st.Subjects.Checkpoint)
	return l, err
}

// Tokens returns, in order, those that are not forgotten or have shards waiting.
func (l Listing) Tokens() []string {
	live := maps.Clone(l.waiting)
	for _, heads := range []map[string]store.Message{l.checkpoints, l.reports} {
		for token, head := range heads {
			if !IsTombstone(head) {
				live[token] = true
			}
		}
	}
	return slices.DeleteFunc(slices.Sorted(maps.Keys(live)), func(token string) bool { return !store.UsableToken(token) })
}

// ForgetMany is [Forget] for many sites, with far fewer requests. It leaves it to the estimators
// to free their shards.
func ForgetMany(ctx context.Context, st *store.Store, l Listing, tokens []string) error {
	shards, err := st.Info(ctx, store.Shards, "")
	if err != nil {
		return err
	}
	for some := range slices.Chunk(tokens, store.BatchMessages) {
		if err := l.forgetTogether(ctx, st, some, shards); err != nil {
			return err
		}
	}
	alerts, err := st.Info(ctx, store.Alerts, st.Subjects.Alert("*"))
	alerted := alerts.Tokens()
	for _, token := range tokens {
		if err == nil && alerted[token] {
			err = endAlarm(ctx, st, token)
		}
	}
	return err
}

// forgetTogether writes the tombstones of at most one batch of sites. A site that has been
// written since it was listed, or is stored in parts, is forgotten alone.
func (l Listing) forgetTogether(ctx context.Context, st *store.Store, tokens []string, shards store.Info) error {
	alone := map[string]bool{}
	for _, token := range tokens {
		alone[token] = l.checkpoints[token].Version().Split || l.reports[token].Version().Split
	}
	for _, kind := range []struct {
		at     func(string) store.Place
		heads  map[string]store.Message
		header store.Header
	}{{st.Subjects.Checkpoint, l.checkpoints, checkpointTombstone(shards)}, {st.Subjects.Report, l.reports, reportTombstone()}} {
		var writes []store.Write
		for _, token := range tokens {
			if !alone[token] {
				header, subject := maps.Clone(kind.header), kind.at(token).Subject
				header[store.HeaderWrite], header[store.HeaderFormat] = []string{nuid.Next()}, store.Number(codec.Format)
				writes = append(writes, store.Write{Message: store.Message{Subject: subject, Header: header}, Fence: store.Fence{Subject: subject, Seq: kind.heads[token].Seq}})
			}
		}
		conflicts, err := st.PutAll(ctx, kind.at("*").Stream, writes)
		if err != nil {
			return err
		}
		for _, w := range conflicts {
			alone[w.Token()] = true
		}
	}
	var err error
	for _, token := range tokens {
		if alone[token] {
			err = errors.Join(err, Forget(ctx, st, token))
		}
	}
	return err
}
