//go:build slow

// Package accuracy checks "eigenfleet run" on public fleets against pooled PCA
// as numpy computes it.
package accuracy

import (
	"testing"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/test/harness"
)

func TestPublicFleetsMatchNumpy(t *testing.T) {
	harness.Python(t, testkit.Shared(t, "tools", "accuracy.py"), harness.Binary(t, "eigenfleet"))
}
