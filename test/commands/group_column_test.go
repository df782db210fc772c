package commands

import (
	"fmt"
	"regexp"
	"strings"
	"testing"
	"time"
)

func TestReplayTakesGroupsFromNamesOrAColumn(t *testing.T) {
	s := newShell(t)
	s.save("p1-a.csv", faulty(1, 1100, 1000, 1100))
	s.save("spare.csv", correlated(2, 300, 6))
	p := s.start("eigenfleet replay --json --peers off --group {group}-* p1-a.csv spare.csv")
	p.Succeed()
	s.contains(p.Stdout(), `"group":"p1"`)
	s.contains(p.Stderr(), "does not match", "spare")
	s.refuse(2, "eigenfleet replay --group p1 spare.csv", "{group} exactly once")
	s.refuse(2, "eigenfleet replay --peers on spare.csv", "auto")

	var text strings.Builder
	text.WriteString("time,plant,a,b,c,d,e,f\n")
	for i, row := range faulty(1, 1100, 1000, 1100) {
		cells := strings.ReplaceAll(strings.Trim(fmt.Sprint(row), "[]"), " ", ",")
		fmt.Fprintf(&text, "%s,west,%s\n", time.Date(2025, 3, 1, i, 0, 0, 0, time.UTC).Format(time.RFC3339), cells)
	}
	s.write("p1-b.csv", text.String())
	s.contains(s.run("eigenfleet replay --json --group {group}-* --group-column plant p1-b.csv"), `"group":"west"`)
	s.write("untimed.csv", regexp.MustCompile(`(?m)^[^,]*,`).ReplaceAllString(text.String(), ""))
	s.contains(s.run("eigenfleet replay --json --group-column plant untimed.csv"), `"group":"west"`)
}
