package render

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

// blamedColumns is the most columns that a line about an alert names.
const blamedColumns = 3

// Sites writes a table of sites in the order given, as they stand at now.
func Sites(w io.Writer, sites []pipeline.Site, now time.Time) error {
	table := grid{align: "lrrrrll"}
	table.add("Site", "Distance", "Rows", "Skipped", "Held", "Last report", "Most often missing")
	for _, s := range sites {
		last := age(now.Sub(s.LastReport))
		if s.Silent {
			last += ", left out"
		}
		table.add(s.Name, fmt.Sprintf("%.3f", s.Distance), grouped(s.Rows), grouped(s.Skipped), grouped(s.Held), last, mostMissing(s.Missing))
	}
	_, err := fmt.Fprint(w, &table)
	return err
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

// Alert writes an alert as one line.
func Alert(w io.Writer, a codec.Alert) error {
	return Line(w, "%s  %s", clock(a.Time), AlertText(a))
}

// AlertText says what happened at which site, and which columns are to blame.
func AlertText(a codec.Alert) string {
	rows := fmt.Sprintf("rows %d-%d", a.FirstRow, a.LastRow)
	if a.State != "alarm" {
		return fmt.Sprintf("%s %s (%s)", a.Site, a.State, rows)
	}
	blame := make([]string, min(len(a.Columns), blamedColumns))
	for i, c := range a.Columns[:len(blame)] {
		blame[i] = fmt.Sprintf("%s %.0f%%", c.Column, 100*c.Share)
	}
	return fmt.Sprintf("ALARM at %s: %s (%s; T2 %s, limit %s; SPE %s, limit %s)", a.Site, strings.Join(blame, ", "),
		rows, number(a.T2), number(a.T2Limit), number(a.SPE), number(a.SPELimit))
}

// Rejection writes why a message was refused, as one line.
func Rejection(w io.Writer, r pipeline.Rejection) error {
	return Line(w, "%s: %s (%s)", r.Site, r.Reason, Count(len(r.Payload), "byte"))
}
