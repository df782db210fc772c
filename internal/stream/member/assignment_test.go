package member

import (
	"fmt"
	"testing"
)

func TestAssignmentsCoverEachSiteOnceAndMoveLittle(t *testing.T) {
	all := []Member{{ID: "a"}, {ID: "b"}, {ID: "n", Sites: []string{"s7"}}, {ID: "c"}}
	owner := func(members []Member, token string) (id string) {
		for _, m := range members {
			if s, _ := Divide(View{m.ID, members}); s.Holds(token) {
				id += m.ID
			}
		}
		return id
	}
	owned := map[string]int{}
	for i := range 100 {
		token := fmt.Sprint("s", i)
		before, after := owner(all, token), owner(all[:3], token)
		if owned[before]++; len(before) != 1 || len(after) != 1 || before != after && before != "c" {
			t.Errorf("%s goes from %q to %q", token, before, after)
		}
	}
	if owner(all, "s7") != "n" || owned["n"] != 1 || min(owned["a"], owned["b"], owned["c"]) < 15 {
		t.Errorf("the numbers of sites are %v", owned)
	}
}
