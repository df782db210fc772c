package table

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/eigenfleet/eigenfleet/internal/input/field"
	"github.com/eigenfleet/eigenfleet/internal/input/table/columnar"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/row"
)

// columnarOpener starts one pass over an Arrow or Parquet file.
type columnarOpener func(raw io.Reader) (*columnar.Reader, error)

func (r *Reader) columnarOpener(p packing) (columnarOpener, error) {
	head, err := firstBytes(p.unpack(r.source.survey()))
	if err != nil {
		return nil, err
	}
	if p.format == formatArrow && !hasPrefix(head, "ARRO") {
		return func(raw io.Reader) (*columnar.Reader, error) {
			stream, err := p.unpack(raw)
			if err != nil {
				return nil, err
			}
			return columnar.OpenStream(stream)
		}, nil
	}
	open := columnar.OpenFile
	if p.format == formatParquet {
		open = columnar.OpenParquet
	}
	file, err := r.randomAccess(p)
	return func(raw io.Reader) (*columnar.Reader, error) {
		if m, ok := raw.(*meter); ok {
			return open(meteredAt{m, file}, file.Size())
		}
		return open(file, file.Size())
	}, err
}

// meteredAt counts reads at any offset as progress.
type meteredAt struct {
	*meter
	file *io.SectionReader
}

func (m meteredAt) ReadAt(p []byte, offset int64) (int, error) {
	n, err := m.file.ReadAt(p, offset)
	m.n.Store(min(m.n.Load()+int64(n), m.file.Size()))
	return n, err
}

func (r *Reader) startColumnar(p packing) error {
	open, err := r.columnarOpener(p)
	if err != nil {
		return err
	}
	var cause error // of the source, which the columnar reader may word anew
	raw := r.source.survey()
	file, err := open(readerFunc(func(b []byte) (n int, err error) {
		n, cause = raw.Read(b)
		return n, cause
	}))
	if err != nil && errors.Is(cause, errPaused) {
		return errPaused
	} else if err != nil {
		return err
	}
	fields := file.Fields()
	r.header = make([]string, len(fields))
	for j, f := range fields {
		r.header[j], _ = label([]byte(strings.TrimSpace(f.Name)))
	}
	sel, err := newSelection(columnNames(r.header, r.say), nil, r.options)
	if err != nil {
		return err
	}
	s := profileColumnar(file, sel, r.options)
	s.others = func(columns []profile) {
		if again, err := open(r.source.survey()); err == nil {
			profileTimes(again, columns)
		}
	}
	d, err := s.decide(sel, func(j int) verdict { return s.judgeTyped(fields[j], sel, j) }, r.options, r.say)
	if err != nil {
		return err
	}
	if file, err = open(r.source.stream()); err != nil {
		return err
	}
	var trends []field.Trend
	for _, j := range d.kept {
		r.columns, trends = append(r.columns, sel.names[j]), append(trends, s.columns[j].trend)
	}
	rows := &typedRows{file: file, decision: d, say: r.say}
	r.next, r.marks = rows.next, sel.siteName()
	if err := file.Select(d.kept, sel.site, d.captured()...); err != nil {
		return err
	}
	return r.begin(d, trends)
}

// profileColumnar reads until each numeric candidate has shown a number. Of the other fields it
// reads those that may give times or names. It leaves errors for the real pass to report.
func profileColumnar(file *columnar.Reader, sel selection, o Options) survey {
	s := newSurvey(sel)
	stated, _ := newFinder(sel.names).each(append(slices.Clone(o.NameColumns), o.TimeColumn)...) // decide reports a fault
	var numeric, texts []int
	for j, f := range file.Fields() {
		name := sel.names[j]
		if !f.Text {
			s.columns[j].quality = nil // its cells cannot be captured
		}
		switch useful := field.TimeRank(name)+field.NameRank(name)+field.ValueRank(name) > 0 || slices.Contains(stated, j) || s.columns[j].quality != nil; {
		case f.Numeric && (sel.claims[j] != field.Refused || useful):
			numeric = append(numeric, j)
		case slices.Contains([]string{"date64", "time32", "time64"}, f.Type) && !slices.Contains(stated, j): // see profileTimes
		case f.Text && (useful || f.Type == "timestamp" || f.Type == "date32"):
			texts = append(texts, j)
		}
	}
	err := file.Select(numeric, sel.site, texts...)
	waiting := func(j int) bool { return s.columns[j].count[isNumber] == 0 && sel.claims[j] != field.Refused }
	for first := true; err == nil && (first || slices.ContainsFunc(numeric, waiting)); first = false {
		var values []float64
		var sites []string
		values, sites, err = file.Next()
		for i := 0; err == nil && i*len(numeric) < len(values); i++ {
			var site []byte
			if s.rows++; sites != nil {
				site = []byte(sites[i])
			}
			last := s.lastAt(site)
			for k, j := range numeric {
				if value, c := values[i*len(numeric)+k], &s.columns[j]; !math.IsNaN(value) && !field.IsSureCode(value) {
					if c.count[isNumber]++; c.first == "" {
						c.first = strconv.FormatFloat(value, 'f', -1, 64)
					}
					if c.quality != nil {
						c.quality.Learn(strconv.AppendFloat(nil, value, 'f', -1, 64))
					}
					c.trend.Follow(&last[j], value)
					c.varies = c.trend.Low < c.trend.High
				}
			}
			for k := 0; first && k < len(texts); k++ {
				s.columns[texts[k]].add([]byte(file.Text(k)[i]), absent{}, &last[texts[k]])
			}
		}
	}
	s.complete = s.rows > 0 && (err == nil || errors.Is(err, io.EOF))
	return s
}

// profileTimes fills in, from the first rows, the empty profiles of the fields that hold times
// under any name. It leaves errors for the real pass to report.
func profileTimes(file *columnar.Reader, columns []profile) {
	fields := file.Fields()
	var texts []int
	for j, f := range fields {
		if f.Text && !f.Numeric && columns[j].first == "" {
			texts = append(texts, j)
		}
	}
	numeric := slices.IndexFunc(fields, func(f columnar.Field) bool { return f.Numeric })
	if texts == nil || numeric < 0 || file.Select([]int{numeric}, -1, texts...) != nil {
		return
	}
	if _, _, err := file.Next(); err != nil {
		return
	}
	for k, j := range texts {
		var p profile
		for _, cell := range file.Text(k) {
			if p.add([]byte(cell), absent{}, nil); p.count[isStamp] == 0 && p.count[isWord]+p.count[isNumber] >= enoughValues {
				break
			}
		}
		if p.count[isStamp] > 0 {
			columns[j] = p
		}
	}
}

func (s survey) judgeTyped(f columnar.Field, sel selection, j int) verdict {
	insisted := sel.claims[j] >= field.Inherited
	switch {
	case f.Type == "null" && !insisted:
		return empty
	case f.Type == "null", f.Numeric && insisted:
		return variable
	case f.Numeric:
		return s.columns[j].judge(place{name: sel.names[j], first: j == 0, complete: s.complete})
	case !strings.Contains(f.Type, "int") || strings.Contains(f.Type, "interval"):
		return verdict(cmp.Or(f.Type, "unknown type"))
	case insisted:
		return variable
	}
	return rowIndex
}

// typedRows applies to Arrow and Parquet the rules that text follows for
// non-finite numbers, sites, times and names.
type typedRows struct {
	decision
	file     *columnar.Reader
	say      *notices
	row      int64
	batch    parsed
	labeller labeller
}

func (t *typedRows) next() (parsed, error) {
	values, sites, err := t.file.Next()
	if err != nil {
		return parsed{}, err
	}
	for i, value := range values {
		if math.IsInf(value, 0) {
			values[i] = math.NaN()
		}
	}
	b, width, cells := &t.batch, len(t.kept), make([][]byte, len(t.captured()))
	*b = parsed{Batch: row.Batch{Values: values[:0], Sites: sites[:0], Times: b.Times[:0]}, names: b.names[:0], copies: b.copies[:0], groups: b.groups[:0]}
	for i := range len(values) / width {
		if t.row++; sites != nil {
			site, _ := siteLabel(trim([]byte(sites[i])))
			if site == "" {
				t.say.merge([]note{{withoutSite, fmt.Sprintf("row %d has no site and is left out", t.row), 1}})
				continue
			}
			if err := names.Check(site); err != nil {
				return parsed{}, fmt.Errorf("row %d: site %w", t.row, err)
			}
			b.Sites = append(b.Sites, site)
		}
		b.Values = append(b.Values, values[i*width:][:width]...)
		for k := range cells {
			cells[k] = append(cells[k][:0], t.file.Text(k)[i]...)
			if len(cells[k]) > limits.NameBytes && t.copied != nil {
				t.say.sayf("--keep cuts a cell of Arrow or Parquet after %d bytes", limits.NameBytes)
				cells[k] = bytes.ToValidUTF8(cells[k][:limits.NameBytes], nil)
			}
		}
		t.labeller.dropBad(&t.decision, b.Values[len(b.Values)-width:], cells, func(about topic, describe func() string) {
			t.say.merge([]note{{about, fmt.Sprintf("row %d%s", t.row, describe()), 1}})
		})
		if about, problem := t.labeller.add(b, &t.decision, cells); problem != "" {
			t.say.merge([]note{{about, fmt.Sprintf("row %d%s", t.row, problem), 1}})
		}
	}
	return *b, nil
}
