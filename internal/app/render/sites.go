package render

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/display"
	"github.com/eigenfleet/eigenfleet/internal/incident"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

// byUrgency lists the states, those that need attention first.
var byUrgency = []incident.State{incident.Alarm, incident.Silent, incident.Acknowledged, incident.Silenced, incident.Learning, incident.Normal}

// toldAlarms is the most open alarms that are spelt out under the table of sites.
const toldAlarms = 10

// toldComparisons is the most lines there about peers.
const toldComparisons = 8

// A Site is one of the fleet with how it stands.
type Site struct {
	pipeline.Site
	incident.Status
}

// WithStates returns the sites, in the same order, as they stand at now.
func WithStates(sites []pipeline.Site, book *incident.Book, now time.Time) []Site {
	list := make([]Site, len(sites))
	for i, site := range sites {
		list[i] = Site{site, book.Status(site.Name, site.Group, site.Learning(), site.Silent, now)}
	}
	return list
}

// Sites writes a table of sites as they stand at now, by urgency and then in the order given.
func Sites(w io.Writer, sites []Site, now time.Time) error {
	table := grid{align: "lllrrrrrll"}
	table.add("Site", "Group", "State", "Peers", "Distance", "Rows", "Skipped", "Held", "Last report", "Most often missing")
	for _, s := range slices.SortedStableFunc(slices.Values(sites), func(a, b Site) int {
		return cmp.Compare(slices.Index(byUrgency, a.State), slices.Index(byUrgency, b.State))
	}) {
		last := age(now.Sub(s.LastReport))
		if s.Silent || s.LeftOut {
			last += ", left out"
		}
		peers := ""
		if len(s.Comparison.Columns) > 0 {
			peers = grouped(s.Comparison.Peers)
		}
		table.add(s.Name, s.Group, string(s.State), peers, fmt.Sprintf("%.3f", s.Distance), grouped(s.Rows), grouped(s.Skipped), grouped(s.Held), last, mostMissing(s.Missing))
	}
	table.dropIfEmpty("Group")
	table.dropIfEmpty("Peers")
	_, err := fmt.Fprint(w, table.text(w))
	return err
}

// Remarks writes the notes of the sites' acknowledgements, and how many faults verdicts have excused.
func Remarks(w io.Writer, sites []Site) error {
	lines := []string{""}
	var excused int64
	var excusedAt []string
	for _, s := range sites {
		if s.Ack != nil && s.Ack.Note != "" {
			lines = append(lines, fmt.Sprintf("%s is acknowledged by %s: %s", s.Name, cmp.Or(s.Ack.By, "somebody"), s.Ack.Note))
		}
		if s.Excused > 0 {
			excused, excusedAt = excused+s.Excused, append(excusedAt, s.Name)
		}
	}
	if excused > 0 {
		lines = append(lines, fmt.Sprintf("Verdicts have excused %s at %s; 'eigenfleet verdicts' lists them.", Count(excused, "fault"), names.List(excusedAt)))
	}
	if len(lines) == 1 {
		return nil
	}
	return writeLines(w, lines)
}

// Comparisons writes on which columns the sites are compared with their peers, and why not on
// others, after a blank line. Sites that are alike in this share a line.
func Comparisons(w io.Writer, sites []pipeline.Site) error {
	alike := map[string][]string{}
	for _, s := range sites {
		if text := comparison(s.Comparison); text != "" {
			alike[text] = append(alike[text], s.Name)
		}
	}
	if len(alike) == 0 {
		return nil
	}
	texts, lines := slices.Sorted(maps.Keys(alike)), []string{""}
	slices.SortStableFunc(texts, func(a, b string) int { return len(alike[b]) - len(alike[a]) })
	for _, text := range texts[:min(len(texts), toldComparisons)] {
		who := names.List(slices.Sorted(slices.Values(alike[text])))
		if len(alike[text]) == len(sites) && len(sites) > 1 {
			who = "All " + Count(len(sites), "site")
		}
		lines = append(lines, who+": "+text+".")
	}
	if len(texts) > toldComparisons {
		lines = append(lines, "'eigenfleet sites --json' says how the other sites are compared.")
	}
	return writeLines(w, lines)
}

// comparison is empty if the site's estimator does not say.
func comparison(c codec.Comparison) string {
	switch {
	case len(c.Columns) > 0 && c.Why != "":
		return "compared with peers on " + names.List(c.Columns) + "; not on the rest: " + c.Why
	case len(c.Columns) > 0:
		return "compared with peers on " + names.List(c.Columns)
	case c.Why != "":
		return "not compared with peers: " + c.Why
	}
	return ""
}

// Unattended writes the fleet-wide events and the latest alarms that are open and that nobody
// is seeing to, after a blank line. If any groups are given, it keeps to those.
func Unattended(w io.Writer, book *incident.Book, now time.Time, zone display.Zone, groups ...string) error {
	open := slices.DeleteFunc(book.Open(), func(n incident.Incident) bool {
		return !book.State(n.Site, n.Latest().Group, now).Unattended() || len(groups) > 0 && !slices.Contains(groups, n.Group)
	})
	if len(open) == 0 {
		return nil
	}
	lines := []string{""}
	for _, e := range book.Events() {
		if slices.ContainsFunc(open, func(n incident.Incident) bool { return n.Event == e.ID }) && e.Ack == nil {
			lines = append(lines, fmt.Sprintf("%s at %s; 'eigenfleet ack %s' acknowledges them all.", e.Headline(), incident.Moment(e.Began, 0, zone), e.ID))
		}
	}
	earlier := max(0, len(open)-toldAlarms)
	for _, n := range open[earlier:] {
		lines = append(append(lines, AlertText(n.Latest(), zone)), precedents(n.Latest(), zone)...)
	}
	if earlier > 0 {
		lines = append(lines, fmt.Sprintf("'eigenfleet alerts' also has %s.", Count(earlier, "earlier open alarm")))
	}
	return writeLines(w, lines)
}

func writeLines(w io.Writer, lines []string) error {
	for _, line := range lines {
		if err := Line(w, "%s", line); err != nil {
			return err
		}
	}
	return nil
}

func age(d time.Duration) string {
	const day = 24 * time.Hour
	switch {
	case d < 2*time.Minute:
		return fmt.Sprintf("%d s ago", max(0, d/time.Second))
	case d < 2*time.Hour:
		return fmt.Sprintf("%d min ago", d/time.Minute)
	case d < 2*day:
		return fmt.Sprintf("%d h ago", d/time.Hour)
	}
	return fmt.Sprintf("%d days ago", d/day)
}

func mostMissing(cells map[string]int64) (text string) {
	var most int64
	for _, column := range slices.Sorted(maps.Keys(cells)) {
		if n := cells[column]; n > most {
			most, text = n, fmt.Sprintf("%s (%s)", column, grouped(n))
		}
	}
	return text
}
