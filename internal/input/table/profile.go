package table

import (
	"errors"
	"io"
	"math"
	"regexp"
	"slices"
	"strings"
)

const (
	sampleCells  = 50_000 // every column is watched for this many cells in all
	sampleRows   = 100    // and for at least this many rows
	enoughValues = 20     // numbers that settle a column
	fewWords     = 3      // a failed sensor repeats itself; text does not
	repeatBytes  = 32 << 20
)

// profile is what the survey has seen of one column.
type profile struct {
	count     [classes]int
	words     []string // the first fewWords+1 distinct ones
	units     map[string]int
	points    int // numbers that prove a decimal point
	commas    int
	doubtful  int
	low, high float64
	last      float64
	steps     int // numbers that are one more than the last
	fractions int
	summaries int
}

func (p *profile) add(cell []byte, na absent) {
	kind, n := na.classify(cell)
	p.count[kind]++
	if kind == isWord {
		if len(p.words) <= fewWords && !slices.Contains(p.words, string(cell)) {
			p.words = append(p.words, string(cell))
		}
		if isSummary(cell, true) {
			p.summaries++
		}
	}
	if kind != isNumber {
		return
	}
	switch {
	case n.doubtful:
		p.doubtful++
	case n.mark == '.':
		p.points++
	case n.mark == ',':
		p.commas++
	}
	if n.unit != "" {
		if p.units == nil {
			p.units = map[string]int{}
		}
		p.units[n.unit]++
	}
	p.measure(n.value)
}

// measure takes in a number that has been counted.
func (p *profile) measure(value float64) {
	if p.count[isNumber] == 1 {
		p.low, p.high = value, value
	} else if value == p.last+1 {
		p.steps++
	}
	if value != math.Trunc(value) {
		p.fractions++
	}
	p.low, p.high, p.last = min(p.low, value), max(p.high, value), value
}

// open reports whether more rows could change what the column is taken for.
func (p *profile) open(bytesRead int) bool {
	numbers, words := p.count[isNumber], p.count[isWord]+p.count[isStamp]
	switch {
	case numbers >= enoughValues:
		return p.doubtful > 0 && p.points+p.commas == 0 && bytesRead < repeatBytes
	case words >= enoughValues:
		return len(p.words) == 1 && p.count[isStamp] == 0 && bytesRead < repeatBytes
	}
	return true
}

// mark returns the decimal mark that the column's own numbers prove, or 0.
func (p *profile) mark() byte {
	switch {
	case p.commas > p.points:
		return ','
	case p.points > 0:
		return '.'
	}
	return 0
}

// unit returns what stands beside most of the numbers.
func (p *profile) unit() string {
	best := ""
	for unit, n := range p.units {
		if n > p.units[best] || n == p.units[best] && unit < best {
			best = unit
		}
	}
	if 2*p.units[best] < p.count[isNumber] {
		return ""
	}
	return best
}

func (p *profile) counts() bool {
	return p.count[isNumber] > 1 && p.steps == p.count[isNumber]-1 && p.fractions == 0
}

var (
	stampName = regexp.MustCompile(`^(time_?stamp|date_?time|date|unix_?time|epoch_?time)(_?(utc|s|ms|us|ns))?$`)
	timeName  = regexp.MustCompile(`time|date|stamp|epoch|datum|zeit|created|updated|(^|_)(t|ts|at|utc|unix)(_|$)`)
	dateName  = regexp.MustCompile(`(^|_)(date|datum|day|time)$`)
	indexName = regexp.MustCompile(`^(unnamed:_0(\.\d+)?|__index_level_\d+__)$`)
)

// tellsTime reports whether a column of numbers is a timestamp: by its name
// alone, or by its name and a range that fits Unix time in seconds down to
// nanoseconds, YYYYMMDD[hhmm[ss]] or a spreadsheet's serial date.
func (p *profile) tellsTime(name string) bool {
	within := func(low, high float64, scales ...float64) bool {
		return slices.ContainsFunc(scales, func(scale float64) bool { return p.low >= low*scale && p.high < high*scale })
	}
	return stampName.MatchString(name) ||
		timeName.MatchString(name) && (within(6e8, 4.2e9, 1, 1e3, 1e6, 1e9) || within(19e6, 21e6, 1, 1e4, 1e6)) ||
		dateName.MatchString(name) && within(36526, 55153, 1)
}

// place is what a column's verdict depends on besides its cells.
type place struct {
	name     string // as the header has it
	first    bool
	last     bool
	header   bool
	rows     int
	complete bool // the survey did not stop for a pipe to go on
}

func (p *profile) judge(at place) verdict {
	numbers, words, stamps := p.count[isNumber], p.count[isWord], p.count[isStamp]
	nameless := at.header && at.name == ""
	name := strings.ToLower(strings.ReplaceAll(at.name, " ", "_"))
	switch {
	case numbers+words+stamps == 0:
		if p.count[isMissing] == 0 && (nameless || at.name == "" && (at.last || at.complete)) {
			return padding
		} else if at.complete {
			return empty
		}
	case stamps > numbers && stamps >= words:
		return timestamp
	case numbers == 0:
		return textual
	case words > numbers && (len(p.words) > fewWords || p.low == p.high):
		return mixed
	case p.tellsTime(name):
		return timestamp
	case indexName.MatchString(name), at.first && p.fractions == 0 && (nameless || name == "index" && p.counts()):
		return rowIndex
	case nameless && 2*numbers < at.rows:
		return sideNotes
	}
	return variable
}

// survey is the profiles of a text's columns.
type survey struct {
	columns  []profile
	rows     int
	complete bool
	first    []string // the cells of the first row that are not blank
}

// profileColumns watches all candidates over a sample of rows, and after it
// those that are still open.
func profileColumns(r io.Reader, l *layout, candidates []int, site int, na absent) (survey, error) {
	s := survey{columns: make([]profile, len(l.names)), complete: true}
	watched := slices.Clone(candidates)
	c := newCutter(r, l, false)
	var b block
	var cells [][]byte
	for read := 0; len(watched) > 0; read += len(b.text) {
		var err error
		if b, err = c.next(b.text); err != nil {
			if s.complete = !errors.Is(err, errPaused); !s.complete || errors.Is(err, io.EOF) || errors.Is(err, errSurveyed) {
				err = nil
			}
			return s, err
		}
		for i := 0; i < len(b.text) && len(watched) > 0; {
			if cells, i = l.dialect.split(cells, b.text, i, len(l.names)); !s.add(cells, l, watched, na) {
				continue
			}
			if s.rows%sampleRows == 0 && s.rows*len(candidates) >= sampleCells {
				watched = slices.DeleteFunc(watched, func(j int) bool { return j == site || !s.columns[j].open(read) })
			}
		}
	}
	return s, nil
}

// add reports whether cells are a row that it has counted.
func (s *survey) add(cells [][]byte, l *layout, watched []int, na absent) bool {
	if l.isBlank(cells) || l.repeats(cells) || l.isRemark(cells, na) {
		return false
	}
	if s.rows++; s.first == nil {
		for _, cell := range cells {
			if len(cell) > 0 {
				s.first = append(s.first, string(cell))
			}
		}
	}
	for _, j := range watched {
		if j < len(cells) {
			s.columns[j].add(cells[j], na)
		}
	}
	return true
}

// mark returns the decimal mark on which the given columns agree, or 0, and
// whether any of them proves one.
func (s survey) mark(columns []int) (mark byte, proven bool) {
	for _, j := range columns {
		if own := s.columns[j].mark(); own != 0 {
			if mark != 0 && own != mark {
				return 0, true
			}
			mark = own
		}
	}
	return mark, mark != 0
}
