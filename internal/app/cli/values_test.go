package cli

import (
	"net"
	"testing"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/eigenfleet/eigenfleet/internal/app/web"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

func TestSizes(t *testing.T) {
	for text, want := range map[string]int64{
		"4096": 4096, "512MiB": 512 << 20, "2GB": 2e9, "1.5 g": 3 << 29,
		"": 0, "0": 0, "-1MB": 0, "MB": 0, "1bib": 0, "NaN": 0, "1e30": 0,
	} {
		if got, err := parseSize(text); got != want || (err != nil) != (want == 0) {
			t.Errorf("%q = %d, %v", text, got, err)
		}
	}
}

func TestADurationMayHaveDays(t *testing.T) {
	for text, want := range map[string]time.Duration{
		"2d": 48 * time.Hour, "0.5d": 12 * time.Hour, "1d90m": 25*time.Hour + 30*time.Minute, "90s": 90 * time.Second,
		"d": 0, "-1d": 0, "2days": 0, "999999999d": 0,
	} {
		var got time.Duration
		flags := pflag.NewFlagSet("", pflag.ContinueOnError)
		DurationVar(flags, &got, "for", "")
		if err := flags.Set("for", text); got != want || (err != nil) != (want == 0) {
			t.Errorf("%q = %v, %v", text, got, err)
		}
	}
}

func TestRankIsACountOrAShare(t *testing.T) {
	var m Model
	parse(t, &m, "--rank", "1")
	if m.Rank != 1 || m.Share != 0 {
		t.Errorf("1 gives %+v", m.Settings)
	}
	parse(t, &m, "--rank", "0.9")
	if m.Rank != 0 || m.Share != 0.9 {
		t.Errorf("0.9 gives %+v", m.Settings)
	}
	for _, bad := range []string{"0", "-1", "1.0", "2.5", "4097", "NaN"} {
		if status, _, _ := call(t.Context(), new(Model), idle, "--rank", bad); status != exitUsage {
			t.Errorf("%s gives status %d", bad, status)
		}
	}
}

func TestOnlyADefaultAddressMovesWhenTaken(t *testing.T) {
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	testkit.Check(t, err)
	defer taken.Close()
	address, err := parseAddress(taken.Addr().String())
	testkit.Check(t, err)

	var h HTTP
	listen := func(cmd *cobra.Command) error {
		h.Address = address
		node, err := h.Listen(cmd)
		if err != nil {
			return err
		}
		if node.URL == (web.Access{}).URL(taken) {
			t.Error("the address did not move")
		}
		return node.listener.Close()
	}
	if status, _, stderr := call(t.Context(), &h, listen); status != exitOK {
		t.Errorf("as the default: %s", stderr)
	}
	if status, _, _ := call(t.Context(), &h, listen, "--http", address.String()); status != exitFailure {
		t.Errorf("when asked for: status %d", status)
	}
}
