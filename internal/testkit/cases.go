package testkit

import (
	"os"
	"path/filepath"
	"testing"
)

// Case returns the path of an input in test/cases. Their values are invented, and their
// shapes are those of real loggers and devices.
func Case(t testing.TB, kind, name string) string {
	t.Helper()
	return filepath.Join(Root(t), "test", "cases", kind, name)
}

// Payload returns a device's message from there.
func Payload(t testing.TB, name string) string {
	t.Helper()
	text, err := os.ReadFile(Case(t, "payloads", name))
	Check(t, err)
	return string(text)
}
