package render

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/incident"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

// byUrgency lists the states, those that need attention first.
var byUrgency = []incident.State{incident.Alarm, incident.Silent, incident.Acknowledged, incident.Silenced, incident.Learning, incident.Normal}

// toldAlarms is the most open alarms that are spelt out under the table of sites.
const toldAlarms = 10

// A Site is one of the fleet with how it stands.
type Site struct {
	pipeline.Site
	incident.Status
}

// WithStates returns the sites, in the same order, as they stand at now.
func WithStates(sites []pipeline.Site, book *incident.Book, now time.Time) []Site {
	list := make([]Site, len(sites))
	for i, site := range sites {
		list[i] = Site{site, book.Status(site.Name, site.Learning(), site.Silent, now)}
	}
	return list
}

// Sites writes a table of sites as they stand at now, by urgency and then in the order given.
func Sites(w io.Writer, sites []Site, now time.Time) error {
	table := grid{align: "llrrrrll"}
	table.add("Site", "State", "Distance", "Rows", "Skipped", "Held", "Last report", "Most often missing")
	for _, s := range slices.SortedStableFunc(slices.Values(sites), func(a, b Site) int {
		return cmp.Compare(slices.Index(byUrgency, a.State), slices.Index(byUrgency, b.State))
	}) {
		last := age(now.Sub(s.LastReport))
		if s.Silent || s.LeftOut {
			last += ", left out"
		}
		table.add(s.Name, string(s.State), fmt.Sprintf("%.3f", s.Distance), grouped(s.Rows), grouped(s.Skipped), grouped(s.Held), last, mostMissing(s.Missing))
	}
	_, err := fmt.Fprint(w, table.text(w))
	return err
}

// Unattended writes the fleet-wide events and the latest alarms that are open and that nobody
// is seeing to, after a blank line.
func Unattended(w io.Writer, book *incident.Book, now time.Time) error {
	open := slices.DeleteFunc(book.Open(), func(n incident.Incident) bool { return !book.State(n.Site, now).Unattended() })
	if len(open) == 0 {
		return nil
	}
	lines := []string{""}
	for _, e := range book.Events() {
		if slices.ContainsFunc(open, func(n incident.Incident) bool { return n.Event == e.ID }) && e.Ack == nil {
			lines = append(lines, fmt.Sprintf("%s went into alarm together at %s; 'eigenfleet ack %s' acknowledges them all.", Count(e.Sites, "site"), incident.Moment(e.Began, 0), e.ID))
		}
	}
	earlier := max(0, len(open)-toldAlarms)
	for _, n := range open[earlier:] {
		lines = append(lines, AlertText(n.Latest()))
	}
	if earlier > 0 {
		lines = append(lines, fmt.Sprintf("'eigenfleet alerts' also has %s.", Count(earlier, "earlier open alarm")))
	}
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
