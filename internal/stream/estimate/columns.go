package estimate

import (
	"context"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/row"
	"github.com/eigenfleet/eigenfleet/internal/site"
	"github.com/eigenfleet/eigenfleet/internal/stream/config"
	"github.com/eigenfleet/eigenfleet/internal/stream/pieces"
	"github.com/eigenfleet/eigenfleet/internal/stream/record"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
)

// The first good message of a pipeline fixes its columns. If that holds only a part of a row
// or of a shard, the term surveys the messages that follow, counting and freeing none. Then it fixes the
// columns, and the next term reads them all again.

func (t *Term) setColumns(first []string) {
	t.layout.First = first
	t.engine.Decoder = site.NewDecoder(t.settings, t.layout)
}

// check returns an error if a new pipeline could not begin with these columns and rows.
func (t *Term) check(first []string, batches []row.Batch) error {
	l := t.layout
	l.First = first
	if err := config.CheckColumns(l.Columns()); err != nil {
		return err
	}
	return site.NewDecoder(t.settings, l).Check(batches)
}

// refreshColumns looks again for columns that were not fixed when the term began.
func (t *Term) refreshColumns(ctx context.Context) error {
	if t.engine.Columns() != nil {
		return nil
	}
	columns, err := record.FirstColumns(ctx, t.Store)
	if columns != nil {
		t.setColumns(columns)
	}
	return err
}

// fixColumns takes a message that has come before the columns are known. Afterwards they
// are, unless it has no rows or a survey has begun.
func (t *Term) fixColumns(ctx context.Context, m store.Message, now time.Time) error {
	if err := t.refreshColumns(ctx); err != nil || t.engine.Columns() != nil {
		return err
	}
	if pieces.Is(m.Data) {
		t.surveying = new(site.Survey)
		return t.surveyShard(ctx, m, now)
	}
	batches, _, err := t.engine.Decode(m.Data)
	if err != nil {
		return badShard{err}
	}
	if len(batches) == 0 {
		return nil
	}
	survey := new(site.Survey)
	survey.Add(m.Token(), batches, m.Time, now)
	columns, _, err := survey.Columns(t.settings.Choice())
	if !survey.Ready(now) {
		t.surveying = survey
		t.Store.Log.Info().Msg("readings come apart, so the columns are chosen once one interval of them has come; --columns names them at once")
		return nil
	}
	if err == nil {
		err = t.check(columns, batches)
	}
	if err != nil {
		return badShard{err}
	}
	return t.claim(ctx, columns)
}

func (t *Term) claim(ctx context.Context, columns []string) error {
	columns, err := record.ClaimColumns(ctx, t.Store, columns)
	if err == nil {
		t.setColumns(columns)
		columns = t.engine.Columns()
		t.Store.Log.Info().Int("columns", len(columns)).Msg("the pipeline's columns are " + names.List(columns))
	}
	return err
}

// surveyShard notes a message's fields. If it is bad, the next term rejects it.
func (t *Term) surveyShard(ctx context.Context, m store.Message, now time.Time) error {
	if pieces.Is(m.Data) {
		m.Data = t.surveying.Join(m.Token(), m.Data, m.Time)
	}
	if batches, _, err := t.engine.Decode(m.Data); err == nil && len(batches) > 0 {
		if t.surveying.Add(m.Token(), batches, m.Time, now); t.surveying.Whole() {
			return t.attendSurvey(ctx)
		}
	}
	return nil
}

// attendSurvey ends a survey that has seen enough.
func (t *Term) attendSurvey(ctx context.Context) error {
	if t.surveying == nil || !t.surveying.Ready(t.Clock.Now()) {
		return nil
	}
	columns, _, err := t.surveying.Columns(t.settings.Choice())
	if err == nil {
		err = t.check(columns, nil)
	}
	if err == nil {
		err = t.claim(ctx, columns)
	} else if err = t.refreshColumns(ctx); err == nil && t.engine.Columns() == nil {
		t.Store.Sparse.Warn().Msg("no reading so far is a variable, and the shards are kept until one is; check --columns and --exclude")
		return nil
	}
	if err != nil {
		return err
	}
	return t.startOver(ctx)
}

// tell logs what is left out or guessed, once for each matter.
func (t *Term) tell(s *loadedSite, notices []string, batches []row.Batch) {
	for _, notice := range notices {
		if t.isNews(codec.Note{Text: notice}) {
			t.Store.Log.Info().Str("site", names.Printable(s.name)).Msg(notice)
		}
	}
	left := map[string][]string{}
	var reasons []string
	for _, b := range batches {
		for _, n := range b.LeftOut {
			if t.isNews(codec.Note{Field: n.Field, Text: n.Text}) {
				if left[n.Text] = append(left[n.Text], n.Field); len(left[n.Text]) == 1 {
					reasons = append(reasons, n.Text)
				}
			}
		}
	}
	for _, reason := range reasons {
		t.Store.Log.Info().Str("site", names.Printable(s.name)).Msgf("left out %s (%s)", names.List(left[reason]), names.Printable(reason))
	}
}

func (t *Term) isNews(n codec.Note) bool {
	if t.told[n] || len(t.told) >= 16*limits.Notes {
		return false
	}
	t.told[n] = true
	return true
}
