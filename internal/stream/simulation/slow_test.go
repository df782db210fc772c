//go:build slow

package simulation

import "testing"

func TestTenThousandSchedules(t *testing.T) { trySchedules(t, 10_000) }
