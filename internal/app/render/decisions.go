package render

import (
	"fmt"
	"io"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/display"
	"github.com/eigenfleet/eigenfleet/internal/incident"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
)

// Judged writes the verdicts that some alarms have, now that one of some kind has been given.
func Judged(w io.Writer, verdicts []codec.Verdict, given string, zone display.Zone) error {
	var lines []string
	for _, v := range verdicts {
		outcome := "Judged " + v.Kind
		switch {
		case v.Kind != given:
			outcome = "Keeps its own verdict, " + v.Kind
		case v.Kind == codec.VerdictNone:
			outcome = "No verdict now"
		case v.ForGroup:
			outcome += " for its group"
		}
		lines = append(lines, fmt.Sprintf("%s: %s (id %s)", outcome, incident.SentenceIn(v.Alarm, zone), v.ID))
		switch {
		case v.Kind != codec.VerdictExpected && v.Kind != codec.VerdictFalse:
		case !monitor.Teaches(v.Alarm):
			lines = append(lines, "    No verdict excuses such an alarm. For a planned stop, see 'eigenfleet silence'.")
		case v.Extent.Rows == 0:
			lines = append(lines, "    It is not known how far this fault went, so its like will alarm again. Judge that one too.")
		}
	}
	return writeLines(w, lines)
}

// Verdicts writes a table of them.
func Verdicts(w io.Writer, verdicts []codec.Verdict, zone display.Zone) error {
	table := grid{align: "llllll"}
	table.add("Id", "Verdict", "By", "Given", "Note", "Alarm")
	for _, v := range verdicts {
		if v.ForGroup {
			v.Kind += ", for its group"
		}
		table.add(v.ID, v.Kind, v.By, zone.Moment(v.Time), v.Note, incident.SentenceIn(v.Alarm, zone))
	}
	table.dropIfEmpty("Note")
	_, err := fmt.Fprint(w, table.text(w))
	return err
}

// Silences writes a table of them.
func Silences(w io.Writer, silences []codec.Silence, now time.Time, zone display.Zone) error {
	table := grid{align: "llllll"}
	table.add("Id", "Sites", "Group", "By", "Note", "When")
	for _, s := range silences {
		table.add(s.ID, s.Pattern, s.Group, s.By, s.Note, incident.NewSilence(s).When(now, zone))
	}
	table.dropIfEmpty("Group")
	table.dropIfEmpty("Note")
	_, err := fmt.Fprint(w, table.text(w))
	return err
}
