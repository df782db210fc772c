// Package term holds what the estimator's and the aggregator's decisions share.
package term

import (
	"context"
	"errors"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/stream/store"
)

// ErrStartOver ends a term whose premises have changed.
var ErrStartOver = errors.New("starting over")

// A Term is a service's state from the moment that it loads what it needs from the
// streams until its duty changes or a call fails. Nothing in memory outlives it.
//
// It acts only when called, and reaches the world only through its store and its clock.
// So one loop can drive it from NATS and timers, and another from a seed. Calls must not
// overlap.
type Term interface {
	// Input selects the messages for Take.
	Input() store.Selection
	Take(ctx context.Context, m store.Message) error
	// SettingChanged takes each head that joins the settings stream. Its reader must
	// have begun before the term did.
	SettingChanged(ctx context.Context, m store.Message) error
	// Tick does what no message prompts. It is called every Period.
	Tick(ctx context.Context) error
	Period() time.Duration
	// Wake is called once WakeAt has come. The zero time never does.
	Wake(ctx context.Context) error
	WakeAt() time.Time
	// Finish stores what the term holds, when it is to end with nothing wrong.
	Finish(ctx context.Context) error
}

// A SealFollower is a term that may also read the groups' sealed intervals.
type SealFollower interface {
	// Seals selects the messages for TakeSeal, or reports that the term wants none.
	Seals() (_ store.Selection, wanted bool)
	TakeSeal(ctx context.Context, m store.Message) error
}
