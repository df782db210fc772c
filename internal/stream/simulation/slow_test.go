//go:build slow

package simulation

func init() { *schedules = 10_000 }
