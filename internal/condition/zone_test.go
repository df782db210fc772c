package condition

import (
	"strings"
	"testing"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/display"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

func TestATextHasTheDaysOfAZone(t *testing.T) {
	zone, err := display.ParseZone("Asia/Kolkata")
	testkit.Check(t, err)
	since := time.Date(2023, 12, 31, 20, 0, 0, 0, time.UTC)
	for lasted, want := range map[time.Duration]string{
		time.Minute:          "since 01:30 UTC+5:30; its rows end on 1 January 2024",
		2 * time.Hour:        "since 01:30 UTC+5:30 on 1 January; its rows end on 1 January 2024",
		48 * time.Hour:       "since 1 January; its rows end on 3 January 2024",
		100 * 24 * time.Hour: "since 1 January 2024; its rows end on 10 April 2024",
	} {
		c := codec.Condition{Rows: leastRows, To: since.Add(lasted), Columns: []codec.ColumnCondition{
			{Column: "flow", Sigma: 2, Rate: &codec.Rate{Change: 1, Error: 0.1, Per: perDay, Since: since}},
		}}
		c.Text = Sentence(c, display.Zone{}) + staleNote(c, display.Zone{})
		if got := TextIn(c, zone); !strings.HasSuffix(got, want) {
			t.Errorf("after %v it is %q, want %q", lasted, got, want)
		}
	}
	if got := TextIn(codec.Condition{Text: "it keeps no history"}, zone); got != "it keeps no history" {
		t.Errorf("the reason why a site is not ranked becomes %q", got)
	}
}
