package names_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/eigenfleet/eigenfleet/internal/names"
)

// after applies changes such as "+d", "-a" and "b>x" to the columns a, b and c.
func after(changes string) (l names.Layout, err error) {
	l.First = []string{"a", "b", "c"}
	for change := range strings.FieldsSeq(changes) {
		switch from, to, renames := strings.Cut(change, ">"); {
		case err != nil:
		case renames:
			l, err = l.Rename(from, to)
		case change[0] == '+':
			l, err = l.Add(strings.Split(change[1:], ","))
		default:
			l, err = l.Drop(strings.Split(change[1:], ","))
		}
	}
	return l, err
}

func TestWhatChangesLeaveOfTheFirstColumns(t *testing.T) {
	for changes, want := range map[string]string{
		"":           "[a b c] [0 1 2]",
		"+d,e":       "[a b c d e] [0 1 2 -1 -1]",
		"-a":         "[b c] [1 2]",
		"-A":         "[b c] [1 2]",
		"-a +a":      "[a b c] [-1 1 2]",
		"b>x -x +x":  "[a x c] [0 -1 2]",
		"b>x -x +b":  "[a b c] [0 -1 2]",
		"b>x x>b":    "[a b c] [0 1 2]",
		"-a c>a":     "[b a] [1 2]",
		"-c a>c":     "[c b] [0 1]",
		"a>x -x c>x": "[b x] [1 2]",
		"+d -d b>d":  "[a d c] [0 1 2]",
		"+d d>e":     "[a b c e] [0 1 2 -1]",
		"+d d>e -e":  "[a b c] [0 1 2]",
		"-a b>a a>b": "[b c] [1 2]",
		"-a b>a -a":  "[c] [2]",
		"+a":         `there is a column "a" already`,
		"+B":         `there is a column "b" already`,
		"+d,d":       `there is a column "d" already`,
		"-d":         `no column "d" among "a", "b", "c"`,
		"-a -a":      `no column "a" among "b", "c"`,
		"b>x +b":     `"b" is a former name of the column "x", under which sites may still send it`,
		"+":          "the new name is empty",
	} {
		l, err := after(changes)
		got := fmt.Sprint(err)
		if err == nil {
			index, err := l.Match(l.Columns(), l.First, 0)
			if got = fmt.Sprint(l.Columns(), index); err != nil {
				t.Errorf("%s: %v", changes, err)
			}
		}
		if got != want {
			t.Errorf("%s: got %s, want %s", changes, got, want)
		}
	}
}

func TestAColumnThatIsAddedAgainKeepsOnlyWhatCameSince(t *testing.T) {
	l, _ := after("-a +a")
	for edition, want := range []int{-1, 0, 0} {
		if index, err := l.Match(l.Columns(), []string{"a", "b", "c"}, uint64(edition)); err != nil || index[0] != want {
			t.Errorf("edition %d: %v, %v", edition, index, err)
		}
	}
	if _, err := l.Match(l.Columns(), []string{"a", "z", "c"}, 2); fmt.Sprint(err) != `columns differ: missing "b"; extra "z"` {
		t.Errorf("other columns give %v", err)
	}
}
