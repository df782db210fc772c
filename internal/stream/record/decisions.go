package record

import (
	"context"
	"errors"
	"fmt"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
)

// A Decisions is one kind of what operators decide about alarms. They are stored among the settings,
// so that they reach an estimator that is down or behind a leaf node, each over the last with its ID.
type Decisions[T codec.Verdict | codec.Silence] struct {
	name   string
	encode func(T) ([]byte, error)
	decode func([]byte) (T, error)
}

// The kinds.
var (
	Verdicts = Decisions[codec.Verdict]{"verdict", codec.EncodeVerdict, codec.DecodeVerdict}
	Silences = Decisions[codec.Silence]{"silence", codec.EncodeSilence, codec.DecodeSilence}
)

// Subject is that of the one with an ID, or with "*" of all. No setting's name begins with "%".
func (d Decisions[T]) Subject(st *store.Store, id string) string {
	return st.Subjects.Setting("%"+d.name).Parts + "." + id
}

// Save stores one.
func (d Decisions[T]) Save(ctx context.Context, st *store.Store, id string, decision T) error {
	payload, err := d.encode(decision)
	if err != nil {
		return err
	}
	m := store.Message{Subject: d.Subject(st, id), Data: payload}
	if !st.Fits(m) {
		return fmt.Errorf("the %s is too large for the broker's max_payload: shorten its note", d.name)
	}
	if err = checkAtHub(ctx, st); err == nil {
		_, err = st.Put(ctx, store.Settings, m, store.Fence{})
	}
	return err
}

// Read returns the one in a message, or logs why not and reports false.
func (d Decisions[T]) Read(st *store.Store, m store.Message) (T, bool) {
	decision, err := d.decode(m.Data)
	if err != nil {
		st.Sparse.Warn().Err(err).Str("subject", names.Printable(m.Subject)).Msg("passing over a " + d.name + " that cannot be read")
	}
	return decision, err == nil
}

// Changed returns the one that a message of [SettingChanges] announces, or false if it is no such.
func (d Decisions[T]) Changed(ctx context.Context, st *store.Store, head store.Message) (none T, _ bool, _ error) {
	if head.Subject != d.Subject(st, head.Token()) {
		return none, false, nil
	}
	var m store.Message
	err := st.Doubt(ctx, func() (_ bool, err error) {
		m, err = st.Last(ctx, store.Settings, head.Subject)
		return m.Seq >= head.Seq, err
	})
	if err != nil || m.Seq == 0 {
		return none, false, err
	}
	decision, ok := d.Read(st, m)
	return decision, ok, nil
}

// Each shows visit all that are stored, in the order in which they were.
func (d Decisions[T]) Each(ctx context.Context, st *store.Store, visit func(T)) error {
	return VisitStored(ctx, st, store.Settings, d.Subject(st, "*"), func(m store.Message) error {
		if decision, ok := d.Read(st, m); ok {
			visit(decision)
		}
		return nil
	})
}

// VisitStored shows visit the messages that a stream holds now on a subject.
func VisitStored(ctx context.Context, st *store.Store, s store.Stream, subject string, visit func(store.Message) error) error {
	newest, err := st.Last(ctx, s, subject)
	if errors.Is(err, store.ErrNoStream) {
		return nil
	}
	if err != nil || newest.Seq == 0 {
		return err
	}
	reader := st.Follow(ctx, store.Selection{Stream: s, Subjects: []string{subject}})
	defer reader.Close()
	return reader.Through(newest.Seq, visit)
}
