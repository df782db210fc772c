// Package render writes results for people and for spreadsheets. Whatever the
// name of a site or column holds, it comes out as plain text.
package render

import (
	"encoding/json"
	"fmt"
	"io"
	"strconv"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/app/terminal"
	"github.com/eigenfleet/eigenfleet/internal/display"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

// Line writes one line of formatted text.
func Line(w io.Writer, format string, args ...any) error {
	_, err := fmt.Fprintln(w, names.Printable(fmt.Sprintf(format, args...)))
	return err
}

// JSON writes value as one line of JSON.
func JSON[T any](w io.Writer, value T) error {
	return json.NewEncoder(terminal.Verbatim(w)).Encode(value)
}

// Count returns a number with its noun, such as "1 site" or "12,000 rows".
func Count[T int | int64](n T, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return grouped(int64(n)) + " " + noun
}

// grouped writes a count with commas between the thousands.
func grouped(n int64) string {
	if n < 1000 {
		return strconv.FormatInt(n, 10)
	}
	return fmt.Sprintf("%s,%03d", grouped(n/1000), n%1000)
}

func percent(share float64) string { return fmt.Sprintf("%.1f%%", 100*share) }

// number writes four significant digits, or a whole number where that is as short.
func number(x float64) string {
	if x >= 999.95 && x < 1e9 {
		return grouped(int64(x + 0.5))
	}
	return fmt.Sprintf("%#.4g", x)
}

// clock writes the time of a model, by this machine's clock unless a zone is chosen.
func clock(t time.Time, layout string, zone display.Zone) string {
	if zone.Chosen() {
		return zone.Format(t, layout+" UTC")
	}
	return t.Local().Format(layout)
}

// Addresses says where an embedded server can be reached. It leaves out those
// that are empty.
func Addresses(w io.Writer, nats, mqtt, gateway, dashboard, store string) error {
	table := grid{align: "ll", headless: true}
	for _, row := range [][]string{{"NATS", nats}, {"MQTT", mqtt}, {"Gateway", gateway}, {"Store", store}, {"Dashboard", dashboard}} {
		if row[1] != "" {
			table.add(fmt.Sprintf("%-9s", row[0]), row[1])
		}
	}
	_, err := fmt.Fprintln(w, table.text(w))
	return err
}
