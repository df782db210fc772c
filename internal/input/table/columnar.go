package table

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/eigenfleet/eigenfleet/internal/input/table/columnar"
	"github.com/eigenfleet/eigenfleet/internal/names"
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
	sel, err := newSelection(columnNames(r.header, r.say), r.options)
	if err != nil {
		return err
	}
	s := profileColumnar(file, sel)
	kept, err := sel.settle(func(j int) verdict { return s.judgeTyped(fields[j], sel, j) }, r.say)
	if err != nil {
		return err
	}
	if file, err = open(r.source.stream()); err != nil {
		return err
	}
	for _, j := range kept {
		r.columns = append(r.columns, sel.names[j])
	}
	rows := &typedRows{file: file, width: len(kept), na: newAbsent(r.options.NA), say: r.say}
	r.next, r.marks = rows.next, sel.siteName()
	return file.Select(kept, sel.site)
}

// profileColumnar reads until each numeric candidate has shown a number. It
// leaves errors for the real pass to report.
func profileColumnar(file *columnar.Reader, sel selection) survey {
	s := survey{columns: make([]profile, len(sel.names))}
	numeric := slices.DeleteFunc(slices.Clone(sel.candidates), func(j int) bool { return !file.Fields()[j].Numeric })
	err := file.Select(numeric, -1)
	for open := len(numeric); err == nil && open > 0; {
		var values []float64
		values, _, err = file.Next()
		s.rows += len(values) / len(numeric)
		for i, value := range values {
			if c := &s.columns[numeric[i%len(numeric)]]; !math.IsNaN(value) && c.count[isNumber] < sampleRows {
				c.count[isNumber]++
				if c.measure(value); c.count[isNumber] == 1 {
					open--
				}
			}
		}
	}
	s.complete = s.rows > 0 && (err == nil || errors.Is(err, io.EOF))
	return s
}

func (s survey) judgeTyped(f columnar.Field, sel selection, j int) verdict {
	insisted := sel.named[j] || sel.shared[j]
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
// non-finite numbers and for sites.
type typedRows struct {
	file  *columnar.Reader
	width int
	na    absent
	say   *notices
	row   int64
}

func (t *typedRows) next() (Batch, error) {
	values, sites, err := t.file.Next()
	if err != nil {
		return Batch{}, err
	}
	for i, value := range values {
		if math.IsInf(value, 0) {
			values[i] = math.NaN()
		}
	}
	t.na.blankOut(values)
	n := 0
	for i, site := range sites {
		t.row++
		if site, _ = siteLabel(trim([]byte(site))); site == "" {
			t.say.merge([]note{{topic{cases: "rows without a site"}, fmt.Sprintf("row %d has no site and is left out", t.row), 1}})
			continue
		}
		if err := names.Check(site); err != nil {
			return Batch{}, fmt.Errorf("row %d: site %w", t.row, err)
		}
		copy(values[n*t.width:], values[i*t.width:(i+1)*t.width])
		sites[n] = site
		n++
	}
	if sites == nil {
		return Batch{Values: values}, nil
	}
	return Batch{values[:n*t.width], sites[:n]}, nil
}
