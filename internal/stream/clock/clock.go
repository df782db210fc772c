// Package clock lets a simulation stand in for the passing of time.
package clock

import (
	"context"
	"time"
)

// A Clock tells the time and waits for it to pass.
type Clock interface {
	Now() time.Time
	// Sleep returns nil after d, or the cause of ctx if that ends first.
	Sleep(ctx context.Context, d time.Duration) error
}

// System is the machine's clock.
type System struct{}

// Now implements [Clock].
func (System) Now() time.Time { return time.Now() }

// Sleep implements [Clock].
func (System) Sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}
