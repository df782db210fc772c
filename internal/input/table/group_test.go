package table

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"
	"github.com/apache/arrow-go/v18/arrow/memory"

	"github.com/eigenfleet/eigenfleet/internal/arrowio"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

func arrowWithGroups(t *testing.T) string {
	schema := arrow.NewSchema([]arrow.Field{
		{Name: "unit", Type: arrow.BinaryTypes.String}, {Name: "plant", Type: arrow.PrimitiveTypes.Int64, Nullable: true}, {Name: "x", Type: arrow.PrimitiveTypes.Float64},
	}, nil)
	batch, _, err := array.RecordFromJSON(memory.DefaultAllocator, schema, strings.NewReader(`[{"unit":"a","plant":7,"x":1.5},{"unit":"b","plant":null,"x":2.5}]`))
	testkit.Check(t, err)
	stream, err := arrowio.AppendStream(nil, batch)
	testkit.Check(t, err)
	return string(stream)
}

func TestAGroupColumnGivesEachSiteItsGroup(t *testing.T) {
	const long = "time,unit,plant,name,value\n" +
		"2025-03-01T00:00:00Z,a,7,x,1.5\n2025-03-01T00:00:00Z,a,7,y,2.5\n2025-03-01T00:00:00Z,b,8,x,3.5\n2025-03-01T00:00:00Z,b,8,y,4.5\n" +
		"2025-03-01T00:01:00Z,a,7,x,1.7\n2025-03-01T00:01:00Z,a,7,y,2.1\n"
	for name, c := range map[string]struct{ site, content, want, notice string }{
		"numbers":    {"unit", "unit,plant,x\na,7.0,1.5\nb,8,2.5\n", "[x] map[a:7 b:8]", ""},
		"blanks":     {"unit", "unit,plant,x\na,NA,1.5\nb,,2.5\na,,3.5\n", "[x] map[a:NA b:]", ""},
		"two groups": {"unit", "unit,plant,x\na,p1,1.5\na,p2,2.5\n", "[x] map[a:p2]", `puts the site "a" in "p1" and then in "p2"`},
		"too long":   {"unit", "unit,plant,x\na,p1,1.5\na," + strings.Repeat("p", 2000) + ",2.5\n", "[x] map[a:p1]", "count as blank"},
		"one site":   {"", "plant,x\np1,1.5\np1,2.5\n", "[x] map[:p1]", ""},
		"the site":   {"plant", "plant,x\np1,1.5\np2,2.5\n", "[x] map[p1:p1 p2:p2]", ""},
		"long":       {"unit", long, "[x y] map[a:7 b:8]", "one reading"},
		"JSON":       {"unit", `{"unit":"a","plant":7,"x":1.5}` + "\n" + `{"unit":"b","x":2.5}`, "[x] map[a:7 b:]", ""},
		"Arrow":      {"unit", arrowWithGroups(t), "[x] map[a:7 b:]", ""},
	} {
		t.Run(name, func(t *testing.T) {
			notices, groups := "", map[string]string{}
			r, err := NewReader(t.Context(), "f", asFile(c.content), Options{SiteColumn: c.site, GroupColumn: "plant", Notice: func(text string) { notices += text }})
			testkit.Check(t, err)
			defer r.Close()
			for b, err := r.Next(); !errors.Is(err, io.EOF); b, err = r.Next() {
				testkit.Check(t, err)
				for i := range b.Rows() {
					groups[b.SiteOf(i)] = b.GroupOf(i)
				}
			}
			if got := fmt.Sprint(r.Columns(), groups); got != c.want || !strings.Contains(notices, c.notice) || c.notice == "" && notices != "" {
				t.Errorf("got %s with %q, want %s with %q", got, notices, c.want, c.notice)
			}
		})
	}
}

func TestAnAbsentGroupColumnIsRefused(t *testing.T) {
	if err := read(t, "x,y\n1,2\n", Options{GroupColumn: "plant"}).err; !strings.Contains(fmt.Sprint(err), "--group-column: no column") {
		t.Error(err)
	}
}
