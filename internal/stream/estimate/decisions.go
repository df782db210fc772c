package estimate

import (
	"context"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/stream/record"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
)

// surveyDecisions gives the engine the operators' verdicts and silences.
func (t *Term) surveyDecisions(ctx context.Context) error {
	if err := record.Verdicts.Each(ctx, t.Store, t.engine.Verdicts.Add); err != nil {
		return err
	}
	return record.Silences.Each(ctx, t.Store, t.noteSilence)
}

func (t *Term) noteSilence(s codec.Silence) {
	if s.SkipRows {
		t.engine.Skipped.Add(s)
	} else {
		t.engine.Skipped.Remove(s.ID)
	}
}

// takeDecision follows the verdict or silence that a change of the settings announces.
func (t *Term) takeDecision(ctx context.Context, m store.Message) error {
	verdict, given, err := record.Verdicts.Changed(ctx, t.Store, m)
	if given {
		t.engine.Verdicts.Add(verdict)
	}
	if err != nil {
		return err
	}
	silence, given, err := record.Silences.Changed(ctx, t.Store, m)
	if given {
		t.noteSilence(silence)
	}
	return err
}
