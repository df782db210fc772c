package table

import (
	"strings"
	"testing"
	"time"

	"github.com/apache/arrow-go/v18/arrow"
)

func TestEveryFormatCarriesCells(t *testing.T) {
	text := arrow.BinaryTypes.String
	columns := []spelt{{"when", time.DateTime, text}, {"plant", "Jan", text}, {"batch", "lot 2", text}}
	times := []time.Time{time.Date(2024, 3, 14, 5, 0, 0, 0, time.UTC), time.Date(2024, 4, 15, 6, 0, 0, 0, time.UTC)}
	const want = "lot 14|2024-03-14T05:00:00Z|Mar|0.5|2024-03-14 05:00:00|Mar|lot 15|2024-04-15T06:00:00Z|Apr|2.5|2024-04-15 06:00:00|Apr"
	for format, content := range inEveryFormat(t, columns, times) {
		got := read(t, content, Options{SiteColumn: "plant", Carry: []string{"batch,time,site,a", "when,plant,batch"}})
		if got.err != nil || strings.Join(got.carried, "|") != want || got.String() != "a: Mar=0.5 | Apr=2.5" {
			t.Errorf("%s gives %s and carries %q (%v)", format, got, got.carried, got.err)
		}
	}
}

func TestWhatTimeAndSiteCarry(t *testing.T) {
	long := "time,tag,value,note\n2024-03-14 05:00,a,1,x\n2024-03-14 05:00,b,2,x\n2024-03-14 06:00,a,3,x\n"
	for _, c := range []struct{ content, carry, want, fails string }{
		{content: "time,site,a\n0.5,north,1\n", carry: "time,site", want: "0.5|north"},
		{content: long, carry: "time,site,b", want: "2024-03-14T05:00:00Z|f|2|2024-03-14T06:00:00Z|f|"},
		{content: long, carry: "note", fails: "joined from several lines"},
		{content: "date,a\n03/04/2024,1\n", carry: "time", fails: "--date-order"},
	} {
		got := read(t, c.content, Options{Carry: []string{c.carry}})
		if strings.Join(got.carried, "|") != c.want || (got.err == nil) != (c.fails == "") || got.err != nil && !strings.Contains(got.err.Error(), c.fails) {
			t.Errorf("%s of %q is %q (%v)", c.carry, c.content, got.carried, got.err)
		}
	}
}
