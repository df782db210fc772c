package harness

import (
	"strings"
	"testing"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

// Alerts decodes the alerts that a command has printed as JSON, one on each line.
func Alerts(t testing.TB, output string) (alerts []codec.Alert) {
	t.Helper()
	for line := range strings.Lines(output) {
		alert, err := codec.DecodeAlert([]byte(line))
		testkit.Check(t, err)
		alerts = append(alerts, alert)
	}
	return alerts
}
