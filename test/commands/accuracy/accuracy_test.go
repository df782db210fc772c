//go:build slow

// Package accuracy checks "eigenfleet run" on public fleets against pooled PCA
// as numpy computes it.
package accuracy

import (
	"path/filepath"
	"testing"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/test/harness"
)

func TestPublicFleetsMatchNumpy(t *testing.T) {
	harness.Python(t, testkit.Shared(t, "tools", "accuracy.py"), harness.Binary(t, "eigenfleet"))
}

func TestGapsAndWidthMatchNumpy(t *testing.T) {
	script := filepath.Join(testkit.Root(t), "test", "commands", "accuracy", "ragged.py")
	for _, fleet := range []string{"india", "beijing", "genes", "wide"} {
		t.Run(fleet, func(t *testing.T) {
			harness.Python(t, script, harness.Binary(t, "eigenfleet"), testkit.Shared(t, "data"), fleet)
		})
	}
}
