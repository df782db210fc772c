package render

import (
	"bufio"
	"io"
	"math"
	"regexp"
	"strconv"
	"strings"

	"github.com/eigenfleet/eigenfleet/internal/app/terminal"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/pca"
)

const csvBuffer = 64 << 10

// CSV writes a table of numbers under a header of names. An error in writing
// stays until Flush returns it.
type CSV struct {
	w     *bufio.Writer
	width int
	line  []byte

	kept  int      // how many cells of text start each line
	texts []string // those of the lines to come
}

// NewCSV writes the header, after the names of any columns that are kept from the input. One
// that the header has too is called input_NAME.
func NewCSV(w io.Writer, header []string, kept ...string) *CSV {
	c := &CSV{w: bufio.NewWriterSize(terminal.Verbatim(w), csvBuffer), width: len(header), kept: len(kept)}
	taken := map[string]bool{}
	for _, name := range header {
		taken[names.Key(name)] = true
	}
	for _, name := range kept {
		for taken[names.Key(name)] {
			name = "input_" + name
		}
		taken[names.Key(name)], c.line = true, append(append(c.line, cell(name)...), ',')
	}
	for _, name := range header {
		c.line = append(append(c.line, cell(name)...), ',')
	}
	c.endLine()
	return c
}

// Keep takes the cells of the kept columns, row by row, for the lines that are written next.
func (c *CSV) Keep(texts []string) { c.texts = texts }

// signed matches a number that a spreadsheet cannot take for a formula.
var signed = regexp.MustCompile(`^[+-]\d*\.?\d+([eE][+-]?\d+)?$`)

func (c *CSV) startLine() {
	for _, text := range c.texts[:c.kept] {
		if !signed.MatchString(text) {
			text = cell(text)
		}
		c.line = append(append(c.line, text...), ',')
	}
	c.texts = c.texts[c.kept:]
}

// cell quotes a name for every separator that a spreadsheet may split on.
func cell(name string) string {
	text := names.Cell(name)
	if strings.ContainsAny(text, "\",;\t\r\n") {
		return `"` + strings.ReplaceAll(text, `"`, `""`) + `"`
	}
	return text
}

// Rows writes whole rows, with every digit that a float64 needs. NaN becomes
// an empty cell.
func (c *CSV) Rows(values []float64) {
	for ; len(values) > 0; values = values[c.width:] {
		c.startLine()
		c.numbers(values[:c.width]...)
		c.endLine()
	}
}

func (c *CSV) numbers(values ...float64) {
	for _, x := range values {
		if !math.IsNaN(x) {
			c.line = strconv.AppendFloat(c.line, x, 'g', -1, 64)
		}
		c.line = append(c.line, ',')
	}
}

// endLine turns the comma after the last cell into a line break.
func (c *CSV) endLine() {
	c.line[len(c.line)-1] = '\n'
	_, _ = c.w.Write(c.line) // Flush returns the error
	c.line = c.line[:0]
}

// Flush writes out what is buffered.
func (c *CSV) Flush() error { return c.w.Flush() }

// Scores writes the scores of consecutive rows, numbered from 1.
type Scores struct {
	*CSV
	// Count is the number of rows so far, and the others those above each limit.
	Count, T2Alarms, SPEAlarms int64

	limits        pca.Limits
	cells         []string
	contributions bool
}

// NewScores writes the header. With contributions, each of the columns gets a
// column for its share of the blame.
func NewScores(w io.Writer, columns []string, limits pca.Limits, contributions bool, kept ...string) *Scores {
	s := &Scores{limits: limits, contributions: contributions}
	header := []string{"row", "t2", "spe", "t2_alarm", "spe_alarm", "top_column"}
	for _, column := range columns {
		s.cells = append(s.cells, cell(column))
		if contributions {
			header = append(header, "share_"+column)
		}
	}
	s.CSV = NewCSV(w, header, kept...)
	return s
}

// Add writes the next row.
func (s *Scores) Add(score pca.Score) {
	s.Count++
	s.startLine()
	s.line = append(strconv.AppendInt(s.line, s.Count, 10), ',')
	s.numbers(score.T2, score.SPE, alarm(score.T2 > s.limits.T2, &s.T2Alarms), alarm(score.SPE > s.limits.SPE, &s.SPEAlarms))
	if score.Top >= 0 {
		s.line = append(s.line, s.cells[score.Top]...)
	}
	s.line = append(s.line, ',')
	if s.contributions {
		s.numbers(score.Contributions...)
	}
	s.endLine()
}

func alarm(raised bool, count *int64) float64 {
	if !raised {
		return 0
	}
	*count++
	return 1
}
