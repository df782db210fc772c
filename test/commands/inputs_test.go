package commands

import (
	"strings"
	"testing"
)

func TestReplayWarnsOfInputsThatMislead(t *testing.T) {
	s := newShell(t)
	s.write("pump.csv", "load,heat\n1,2\n3,5\n2,4\n")
	for inputs, want := range map[string]string{"load": "", "laod": "matches no column", "load,h*": "takes every column"} {
		p := s.start("eigenfleet replay --inputs " + inputs + " pump.csv")
		p.Succeed()
		if got := p.Stderr(); strings.Count(got, "--inputs") != min(len(want), 1) || !strings.Contains(got, want) {
			t.Errorf("--inputs %s gives %s", inputs, got)
		}
	}
	s.refuse(2, "eigenfleet replay --inputs load, pump.csv", "entry 2 of --inputs")
}
