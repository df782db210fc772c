package render

import (
	"fmt"
	"io"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/condition"
	"github.com/eigenfleet/eigenfleet/internal/display"
)

// toldWorsening is the most sites that are spelt out after a replay's incidents.
const toldWorsening = 5

// Conditions writes a table of sites in the order given.
func Conditions(w io.Writer, sites []codec.Condition, zone display.Zone) error {
	table := grid{align: "llrll"}
	table.add("Site", "Group", "Score", "Trend", "Condition")
	for _, c := range sites {
		score := "-"
		if len(c.Columns) > 0 {
			score = fmt.Sprintf("%.1f", c.Score)
		}
		table.add(c.Site, c.Group, score, c.Trend, condition.TextIn(c, zone))
	}
	table.dropIfEmpty("Group")
	_, err := fmt.Fprint(w, table.text(w))
	return err
}

// Worsening tells of the first of some sites that are, after a blank line. For none it writes nothing.
func Worsening(w io.Writer, sites []codec.Condition, zone display.Zone) error {
	if len(sites) == 0 {
		return nil
	}
	table := grid{align: "ll", headless: true}
	for _, c := range sites[:min(len(sites), toldWorsening)] {
		table.add(c.Site, condition.TextIn(c, zone))
	}
	_, err := fmt.Fprintf(w, "\nWorsening at the end: %s. --condition and --report rank them all.\n%s", Count(len(sites), "site"), table.text(w))
	return err
}
