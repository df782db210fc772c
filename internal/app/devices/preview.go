package devices

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/app/cli"
	"github.com/eigenfleet/eigenfleet/internal/app/render"
	"github.com/eigenfleet/eigenfleet/internal/input/field"
	"github.com/eigenfleet/eigenfleet/internal/input/gateway"
	"github.com/eigenfleet/eigenfleet/internal/input/notes"
	"github.com/eigenfleet/eigenfleet/internal/input/table"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/row"
	"github.com/eigenfleet/eigenfleet/internal/site"
)

const (
	previewMessages = 5
	previewSites    = 20
)

// A preview is what a file or a message would give.
type preview struct {
	title   string
	times   field.Times
	sites   []string
	spans   map[string]*span
	columns []string
	first   map[string]float64 // each column's first value
	remarks []string
}

// A span is one site's rows.
type span struct {
	rows, gappy int64
	from, to    int64
}

func newPreview(title string, times field.Times) *preview {
	return &preview{title: title, times: times, spans: map[string]*span{}, first: map[string]float64{}}
}

func (p *preview) add(site string, columns []string, row []float64, at int64) {
	s := p.spans[site]
	if s == nil {
		s = &span{from: codec.NoTime, to: codec.NoTime}
		if len(p.sites) < limits.Sites {
			p.sites, p.spans[site] = append(p.sites, site), s
		}
	}
	if s.rows++; slices.ContainsFunc(row, math.IsNaN) {
		s.gappy++
	}
	if s.to = max(s.to, at); at != codec.NoTime && (s.from == codec.NoTime || at < s.from) {
		s.from = at
	}
	for j := 0; j < len(row) && (len(p.first) < len(columns) || p.columns == nil); j++ {
		if _, seen := p.first[columns[j]]; !seen && row[j]*0 == 0 {
			p.first[columns[j]] = row[j]
		}
	}
}

func (p *preview) write(w io.Writer) error {
	lines := []string{p.title}
	for _, name := range p.sites[:min(len(p.sites), previewSites)] {
		s := p.spans[name]
		line := fmt.Sprintf("  Site %s: %s", names.Quote(name), render.Count(s.rows, "row"))
		if s.gappy > 0 {
			line += fmt.Sprintf(" (%d with a missing cell)", s.gappy)
		}
		switch {
		case s.to == codec.NoTime:
			line += ", no time"
		case s.from == s.to:
			line += ", at " + p.times.Format(s.to)
		default:
			line += ", from " + p.times.Format(s.from) + " to " + p.times.Format(s.to)
		}
		lines = append(lines, line)
	}
	if more := len(p.sites) - previewSites; more > 0 {
		lines = append(lines, "  and "+render.Count(more, "more site"))
	}
	for _, column := range p.columns {
		value := "no value yet"
		if first, ok := p.first[column]; ok {
			value = fmt.Sprint(first)
		}
		lines = append(lines, fmt.Sprintf("  Column %q: %s", column, value))
	}
	for _, remark := range p.remarks {
		lines = append(lines, "  "+remark)
	}
	var err error
	for _, line := range append(lines, "") {
		err = errors.Join(err, render.Line(w, "%s", line))
	}
	return err
}

// PreviewFile writes what a file would give, as the rows of a site if it names none.
func PreviewFile(ctx context.Context, w io.Writer, path, site string, o table.Options) error {
	in, err := table.OpenInput(path)
	if err != nil {
		return err
	}
	defer in.Close()
	times, _ := field.NewTimes(o.TimeZone, o.DateOrder) // the options have been checked
	p := newPreview(in.Name, times)
	o.Notice = func(text string) { p.remarks = append(p.remarks, "Note: "+strings.TrimPrefix(text, in.Name+": ")) }
	r, err := table.NewReader(ctx, in.Name, in.Reader, o)
	if err != nil {
		return errors.Join(p.write(w), err)
	}
	defer r.Close()
	p.columns = r.Columns()
	for err == nil {
		var b row.Batch
		b, err = r.Next()
		b.Site = site
		for i := range b.Rows() {
			p.add(b.SiteOf(i), p.columns, b.Row(i), b.Time(i))
		}
	}
	if errors.Is(err, io.EOF) || ctx.Err() != nil {
		err = nil
	}
	return errors.Join(p.write(w), err)
}

// ForPreview keeps a dry run away from the session of a gateway that stores.
func (f *Flags) ForPreview() { f.clientID = "eigenfleet" + rand.Text()[:12] }

// Preview writes what the next few messages would give a new pipeline.
func (in Inlets) Preview(ctx context.Context, w io.Writer, port *Port, o gateway.Options) (failure error) {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	shown := 0
	o.Preview = func(m gateway.Message) {
		if shown++; shown <= previewMessages {
			failure = errors.Join(failure, previewOf(m, o).write(w))
		}
		if shown == previewMessages {
			stop()
		}
	}
	o.Log.Info().Msgf("waiting for %d messages; nothing is stored", previewMessages)
	err := cli.RunAll(ctx, port.Run, func(ctx context.Context) error { return gateway.New(nil, o).Run(ctx, in.list...) })
	return errors.Join(err, failure)
}

func previewOf(m gateway.Message, o gateway.Options) *preview {
	p := newPreview(m.From, o.Rules.Times)
	var survey site.Survey
	left := map[string][]string{"by --columns or --exclude": m.Left}
	for _, b := range m.Batches {
		field.NewAbsent(o.NA).In(b.Columns).Apply(b.Values)
		b.Every, b.Chosen = 0, b.Chosen || len(o.Rules.Columns) > 0
		survey.Add(b.Site, []row.Batch{b}, time.Time{}, time.Time{})
		left["text, or the row's site, time or number"] = append(left["text, or the row's site, time or number"], b.Ignored...)
		for i := range b.Rows() {
			p.add(b.Site, b.Columns, b.Row(i), b.Time(i))
		}
		for j, column := range b.Columns {
			if _, ok := p.first[column]; !ok && math.IsNaN(b.Values[j]) {
				left["no value"] = append(left["no value"], column)
			}
		}
	}
	columns, remarks, err := survey.Columns(field.Choice{})
	for _, n := range remarks {
		if slices.Contains(columns, n.Field) {
			p.remarks = append(p.remarks, "Warning: "+notes.Sentence([]string{n.Field}, n.Text))
		} else {
			left[n.Text+"; --columns keeps it"] = append(left[n.Text+"; --columns keeps it"], n.Field)
		}
	}
	for _, reason := range slices.Sorted(maps.Keys(left)) {
		if fields := slices.Compact(slices.Sorted(slices.Values(left[reason]))); len(fields) > 0 {
			p.remarks = append(p.remarks, fmt.Sprintf("Left out %s (%s)", names.List(fields), reason))
		}
	}
	for _, notice := range m.Notices {
		p.remarks = append(p.remarks, "Note: "+notice)
	}
	if p.columns = columns; m.Err != nil {
		p.remarks = append(p.remarks, "Refused: "+m.Err.Error())
	} else if err != nil && len(m.Batches) > 0 {
		p.remarks = append(p.remarks, "Refused: "+err.Error())
	}
	return p
}
