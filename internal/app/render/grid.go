package render

import (
	"io"
	"slices"
	"strings"

	"github.com/eigenfleet/eigenfleet/internal/app/terminal"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

const (
	gap = "  "
	// leastProse is the narrowest that a column of text is wrapped to.
	leastProse = 18
)

// grid lays out a table. It measures cells as a terminal shows them, which
// text/tabwriter does not, and aligns each column its own way.
type grid struct {
	align    string // 'l' or 'r' for each column
	headless bool
	rows     [][]string
}

func (g *grid) add(cells ...string) {
	for i, cell := range cells {
		cells[i] = names.Printable(cell)
	}
	g.rows = append(g.rows, append(cells, make([]string, len(g.align)-len(cells))...))
}

// dropIfEmpty removes the column with a heading, if it has nothing else.
func (g *grid) dropIfEmpty(heading string) {
	column := slices.Index(g.rows[0], heading)
	if slices.ContainsFunc(g.rows[1:], func(row []string) bool { return row[column] != "" }) {
		return
	}
	g.align = g.align[:column] + g.align[column+1:]
	for i, row := range g.rows {
		g.rows[i] = slices.Delete(row, column, column+1)
	}
}

// widest returns the width of a column's widest cell that is within a limit, if that is positive.
func (g *grid) widest(column, limit int) (width int) {
	for _, row := range g.rows {
		if w := terminal.Width(row[column]); limit <= 0 || w <= limit {
			width = max(width, w)
		}
	}
	return width
}

// fit returns the columns' widths within a screen's. Only the first and a last of text give way,
// and the last may get none.
func (g *grid) fit(screen int) []int {
	widths, room := make([]int, len(g.align)), screen+len(gap)
	for i := range widths {
		widths[i] = g.widest(i, 0)
		room -= widths[i] + len(gap)
	}
	if screen == 0 || room >= 0 {
		return widths
	}
	last, prose := len(widths)-1, 0
	if g.align[last] == 'l' {
		prose = widths[last] + len(gap)
	}
	room += widths[0] + prose
	widths[0] = g.widest(0, max(room, terminal.Width(g.rows[0][0]), 1))
	if room -= widths[0] + len(gap); prose > 0 && room < widths[last] {
		if widths[last] = room; room < leastProse {
			widths[last] = 0
		}
	}
	return widths
}

// text returns a line for each row, or for a terminal as many as it takes. There a first cell
// that does not fit stands above the others, and a last is wrapped or stands below.
func (g *grid) text(w io.Writer) string { return g.within(terminal.Columns(w)) }

func (g *grid) within(screen int) string {
	widths, last := g.fit(screen), len(g.align)-1
	var lines []string
	for n, row := range g.rows {
		row = slices.Clone(row)
		if terminal.Width(row[0]) > widths[0] {
			lines, row[0] = append(lines, row[0]), ""
		}
		var below string
		if widths[last] == 0 {
			if below, row[last] = row[last], ""; !g.headless && n == 0 {
				below = ""
			} else if heading := g.rows[0][last]; !g.headless && below != "" && heading != "" {
				below = heading + ": " + below
			}
		}
		for i, cell := range row {
			padding := strings.Repeat(" ", max(0, widths[i]-terminal.Width(cell)))
			if row[i] = cell + padding; g.align[i] == 'r' {
				row[i] = padding + cell
			}
		}
		line := strings.TrimRight(strings.Join(row, gap), " ")
		if screen == 0 {
			lines = append(lines, line)
			continue
		}
		lines = append(lines, terminal.Wrap(line, screen, terminal.Width(strings.Join(row[:last], gap)+gap))...)
		if below != "" {
			lines = append(lines, terminal.Wrap(gap+below, screen, 2*len(gap))...)
		}
	}
	return strings.Join(append(lines, ""), "\n")
}
