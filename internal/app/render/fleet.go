package render

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"time"

	"github.com/eigenfleet/eigenfleet/pipeline"
)

// Sites writes a table of sites in the order given, as they stand at now.
func Sites(w io.Writer, sites []pipeline.Site, now time.Time) error {
	table := grid{align: "lrrrrll"}
	table.add("Site", "Distance", "Rows", "Skipped", "Held", "Last report", "Most often missing")
	for _, s := range sites {
		last := age(now.Sub(s.LastReport))
		if s.Silent || s.LeftOut {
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

// Rejection writes why a message was refused, as one line.
func Rejection(w io.Writer, r pipeline.Rejection) error {
	return Line(w, "%s: %s (%s)", r.Site, r.Reason, Count(len(r.Payload), "byte"))
}
