package render

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/app/terminal"
	"github.com/eigenfleet/eigenfleet/internal/display"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/pca"
)

const (
	// leadingLoadings is the most columns named for a component.
	leadingLoadings = 4
	// minorLoading is the share of the largest loading below which one is not named.
	minorLoading = 0.1
	// dominant is the share of the variance above which one column hides the rest.
	dominant = 2.0 / 3
)

// ModelJSON writes a model as the line of JSON that --model reads.
func ModelJSON(w io.Writer, m *pca.Model) error {
	line, err := codec.EncodeModelJSON(m)
	if err != nil {
		return err
	}
	_, err = terminal.Verbatim(w).Write(append(line, '\n'))
	return err
}

// Model writes a model's size, its components and its warnings.
func Model(w io.Writer, m *pca.Model) error { return modelIn(w, m, display.Zone{}) }

func modelIn(w io.Writer, m *pca.Model, zone display.Zone) error {
	var text strings.Builder
	fmt.Fprintf(&text, "%s of %s from %s", Count(m.Rows, "row"), Count(len(m.Columns), "column"), Count(m.Sites, "site"))
	if m.RowsSkipped > 0 {
		fmt.Fprintf(&text, " (%s skipped as incomplete)", Count(m.RowsSkipped, "more row"))
	}
	if m.RowsLeftOut > 0 {
		fmt.Fprintf(&text, " (%s left out by --robust)", Count(m.RowsLeftOut, "more row"))
	}
	if m.HasGaps() {
		fewest := slices.Index(m.Cells, slices.Min(m.Cells))
		fmt.Fprintf(&text, "\nColumns have up to %s, and %s has the fewest: %s", Count(slices.Max(m.Cells), "cell"), names.Quote(m.Columns[fewest]), grouped(m.Cells[fewest]))
	}
	fmt.Fprintf(&text, "\nMethod %s", names.Printable(string(m.Method)))
	if slices.ContainsFunc(m.Scale, func(s float64) bool { return s != 1 }) {
		text.WriteString(", standardized")
	}
	fmt.Fprintf(&text, ": rank %d explains %s of the variance\n\n%s", len(m.Eigenvalues), percent(explained(m)), components(m).text(w))
	for i, warning := range m.Warnings {
		if i == 0 {
			text.WriteString("\n")
		}
		fmt.Fprintf(&text, "Warning: %s\n", names.Printable(zone.Reword(warning)))
	}
	_, err := io.WriteString(w, text.String())
	return err
}

// UnitsHint suggests --standardize if the first component is little more than
// one column, and holds most of the variance.
func UnitsHint(w io.Writer, m *pca.Model) error {
	for j, loading := range m.Components[0] {
		if len(m.Columns) > 2 && loading*loading*m.Eigenvalues[0] > dominant*m.TotalVariance {
			_, err := fmt.Fprintf(w, "\nHint: %s alone holds most of the variance. If the columns' units differ, add --standardize.\n", names.Printable(m.Columns[j]))
			return err
		}
	}
	return nil
}

// LiveModel is Model under a heading that says which revision it is.
func LiveModel(w io.Writer, m *pca.Model, zone display.Zone) error {
	baseline := ""
	if len(m.Drift.Baseline) > 0 {
		baseline = fmt.Sprintf(", %.2f° from the baseline (revision %d)", m.Drift.Baseline[0], m.Drift.BaselineRevision)
	}
	if err := Line(w, "Pipeline %s, revision %d of %s%s", m.Pipeline, m.Revision, clock(m.Time, time.DateTime, zone), baseline); err != nil {
		return err
	}
	return modelIn(w, m, zone)
}

// GroupModel writes the model of some of a pipeline's groups.
func GroupModel(w io.Writer, m *pca.Model, groups []string, zone display.Zone) error {
	if err := Line(w, "Pipeline %s, the sites of %s as of %s", m.Pipeline, names.List(groups), clock(m.Time, time.DateTime, zone)); err != nil {
		return err
	}
	return modelIn(w, m, zone)
}

// Event writes a line about a model, and the warnings that its predecessor lacked.
func Event(w io.Writer, m, previous *pca.Model, zone display.Zone) error {
	_, err := io.WriteString(w, clock(m.Time, time.DateTime, zone)+"  "+Headline(m)+"\n"+newWarnings(m, previous, zone))
	return err
}

// Status is Event for a terminal of some width. Its line takes the place of the last one, below
// the warnings, and leaves out what matters least if it would not fit.
func Status(w io.Writer, m, previous *pca.Model, width int, zone display.Zone) error {
	at, parts := clock(m.Time, time.TimeOnly, zone)+"  ", headlineParts(m)
	line := at + Headline(m)
	if terminal.Width(line) >= width && len(m.Drift.Previous) > 0 && len(m.Drift.Baseline) > 0 {
		parts = slices.Delete(parts, len(parts)-2, len(parts)-1)
	}
	for n := len(parts); n >= 0 && terminal.Width(line) >= width; n-- {
		line = at + strings.Join(parts[:n], ", ")
	}
	_, err := io.WriteString(w, terminal.ClearLine+newWarnings(m, previous, zone)+line)
	return err
}

func newWarnings(m, previous *pca.Model, zone display.Zone) (text string) {
	for _, warning := range m.Warnings {
		if !slices.Contains(previous.Warnings, warning) {
			text += "  Warning: " + names.Printable(zone.Reword(warning)) + "\n"
		}
	}
	return text
}

// Headline sums a model up in a few words.
func Headline(m *pca.Model) string {
	return fmt.Sprintf("revision %d: %s", m.Revision, strings.Join(headlineParts(m), ", "))
}

func headlineParts(m *pca.Model) []string {
	parts := []string{Count(m.Sites, "site"), Count(m.Rows, "row"), percent(explained(m)) + " explained"}
	if len(m.Drift.Previous) > 0 {
		parts = append(parts, fmt.Sprintf("moved %.2f°", m.Drift.Previous[0]))
	}
	if len(m.Drift.Baseline) > 0 {
		parts = append(parts, fmt.Sprintf("%.2f° from the baseline", m.Drift.Baseline[0]))
	}
	return parts
}

func explained(m *pca.Model) (share float64) {
	for _, value := range m.Eigenvalues {
		share += value / m.TotalVariance
	}
	return share
}

func components(m *pca.Model) *grid {
	table := &grid{align: "lrrrl"}
	table.add("", "Variance", "Share", "Total", "Leading loadings")
	var total float64
	for k, name := range ComponentNames(m) {
		share := m.Eigenvalues[k] / m.TotalVariance
		total += share
		table.add(name, number(m.Eigenvalues[k]), percent(share), percent(total), loadings(m.Columns, m.Components[k]))
	}
	return table
}

// ComponentNames returns pc1, pc2 and so on, one for each component.
func ComponentNames(m *pca.Model) []string {
	list := make([]string, len(m.Components))
	for k := range list {
		list[k] = "pc" + strconv.Itoa(k+1)
	}
	return list
}

func loadings(columns []string, component []float64) string {
	order := make([]int, len(columns))
	for j := range order {
		order[j] = j
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(math.Abs(component[b]), math.Abs(component[a])) })
	var parts []string
	for _, j := range order[:min(leadingLoadings, len(order))] {
		if math.Abs(component[j]) >= minorLoading*math.Abs(component[order[0]]) {
			parts = append(parts, fmt.Sprintf("%+.2f %s", component[j], columns[j]))
		}
	}
	return strings.Join(parts, "  ")
}
