package table

import (
	"bytes"
	"errors"
	"io"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/eigenfleet/eigenfleet/internal/input/field"
)

const (
	sampleCells  = 50_000 // every column is watched for this many cells in all
	sampleRows   = 100    // and for at least this many rows
	enoughValues = 20     // numbers that settle a column
	fewWords     = 3      // a failed sensor repeats itself; text does not
	repeatBytes  = 32 << 20
	suspectBytes = 8 << 20 // are read to see how a column behaves whose name suggests a counter
	lastCells    = 1 << 20 // bounds the memory of each site's last numbers
)

// profile is what the survey has seen of one column.
type profile struct {
	count     [classes]int
	words     []string // the first fewWords+1 distinct ones
	units     map[string]int
	points    int // numbers that prove a decimal point
	commas    int
	doubtful  int
	summaries int
	trend     field.Trend
	dates     field.Dates
	quality   *field.Quality // nil unless its name is that of a flag
	first     string         // the first cell that is neither blank nor missing
	varies    bool           // another has differed from that
	recurs    bool           // one of words has come again
}

// add takes a cell. Last is the column's last number at the cell's site, or nil if the cell
// says nothing of its trend.
func (p *profile) add(cell []byte, na absent, last *float64) {
	kind, n := na.classify(cell)
	if (kind == isStamp || kind == isWord && bytes.IndexByte(cell, ':') > 0) && p.dates.Add(cell) {
		kind = isStamp
	}
	if p.quality != nil && kind != isMissing {
		p.quality.Learn(cell)
	}
	if kind == isNumber && field.IsSureCode(n.Value) {
		kind = isMissing
	}
	if p.count[kind]++; kind >= isNumber && p.first == "" {
		p.first = string(cell)
	} else if kind >= isNumber {
		p.varies = p.varies || p.first != string(cell)
	}
	if kind == isWord {
		if slices.Contains(p.words, string(cell)) {
			p.recurs = true
		} else if len(p.words) <= fewWords {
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
	case n.Doubtful:
		p.doubtful++
	case n.Mark == '.':
		p.points++
	case n.Mark == ',':
		p.commas++
	}
	if n.Unit != "" {
		if p.units == nil {
			p.units = map[string]int{}
		}
		p.units[n.Unit]++
	}
	if last != nil {
		p.trend.Follow(last, n.Value)
	}
}

// ambiguous reports whether more rows could show if the day or the month comes first.
func (p *profile) ambiguous(bytesRead int) bool {
	_, settled := p.dates.Order()
	return !settled && bytesRead < repeatBytes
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

// unfinished reports whether the survey ended before any of the column's words came again.
func (p *profile) unfinished() bool { return !p.recurs && p.count[isWord] >= enoughValues }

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
	related := 0
	for unit, n := range p.units {
		if _, ok := (field.Number{Unit: unit}).In(best); ok {
			related += n
		}
	}
	if 2*related < p.count[isNumber] {
		return ""
	}
	return best
}

var indexName = regexp.MustCompile(`^(unnamed:_0(\.\d+)?|__index_level_\d+__)$`)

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
	case words > numbers && (len(p.words) > fewWords || p.trend.Low == p.trend.High):
		return mixed
	case indexName.MatchString(name), at.first && p.trend.Fractions == 0 && (nameless || name == "index" && p.trend.Counts()):
		return rowIndex
	case nameless && 2*numbers < at.rows:
		return sideNotes
	}
	return variable
}

// survey is the profiles of a text's columns.
type survey struct {
	columns  []profile
	flags    []flag // going by their names
	rows     int
	complete bool
	first    []string // the cells of the first row that are not blank
	site     int
	lasts    map[string][]float64 // each column's last number, by site
	// others, if not nil, fills in the profiles that the survey passed over and that may be times.
	others func(columns []profile)
}

func (s survey) trends() []field.Trend {
	trends := make([]field.Trend, len(s.columns))
	for j := range trends {
		trends[j] = s.columns[j].trend
	}
	return trends
}

// lastAt returns the last numbers of a site. Those beyond the survey's memory share theirs.
func (s *survey) lastAt(site []byte) []float64 {
	if len(s.lasts)*len(s.columns) > lastCells && s.lasts[string(site)] == nil {
		site = nil
	}
	if s.lasts[string(site)] == nil {
		s.lasts[string(site)] = slices.Repeat([]float64{math.NaN()}, len(s.columns))
	}
	return s.lasts[string(site)]
}

func newSurvey(sel selection) survey {
	s := survey{columns: make([]profile, len(sel.names)), flags: nameFlags(sel.names), complete: true, site: sel.site, lasts: map[string][]float64{}}
	for _, f := range s.flags {
		s.columns[f.column].quality = f.Quality
	}
	return s
}

// profileColumns watches all candidates over a sample of rows, and after it those that are
// still open. The other columns, which may hold the time, are watched for the first rows.
func profileColumns(r io.Reader, l *layout, sel selection, o Options) (survey, error) {
	s, na := newSurvey(sel), newAbsent(o.NA)
	watched, suspect := make([]int, len(l.names)), make([]bool, len(l.names))
	for j := range watched {
		watched[j], suspect[j] = j, sel.claims[j] == field.Unasked && field.Suggests(sel.names[j])
	}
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
			if s.rows%sampleRows != 0 {
				continue
			}
			sampling := s.rows*max(len(sel.candidates), 1) < sampleCells
			watched = slices.DeleteFunc(watched, func(j int) bool {
				p := &s.columns[j]
				candidate := sel.claims[j] != field.Refused
				undecided := o.DateOrder == "" && p.ambiguous(read) || sampling && (candidate || j == sel.site) || candidate && p.open(read) ||
					suspect[j] && p.count[isNumber] > 0 && read < suspectBytes
				return !undecided
			})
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
	var site []byte
	if s.site >= 0 && s.site < len(cells) {
		site = cells[s.site]
	}
	last := s.lastAt(site)
	first := slices.IndexFunc(cells, func(cell []byte) bool { return len(cell) > 0 })
	sums := first >= 0 && first != s.site && isSummary(cells[first], false)
	for _, j := range watched {
		switch {
		case j >= len(cells):
		case sums:
			s.columns[j].add(cells[j], na, nil)
		default:
			s.columns[j].add(cells[j], na, &last[j])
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
