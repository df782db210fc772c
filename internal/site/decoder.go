package site

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/arrowio"
	"github.com/eigenfleet/eigenfleet/internal/input/field"
	"github.com/eigenfleet/eigenfleet/internal/input/join"
	"github.com/eigenfleet/eigenfleet/internal/input/notes"
	"github.com/eigenfleet/eigenfleet/internal/input/payload"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/row"
	"github.com/eigenfleet/eigenfleet/internal/row/shard"
	"github.com/eigenfleet/eigenfleet/internal/stream/config"
)

// A Decoder turns messages into batches of rows, as a pipeline's settings say.
type Decoder struct {
	settings config.Settings
	layout   names.Layout
	order    order
	arrow    codec.ShardDecoder
	text     *payload.Reader
	blanks   field.Blanks
	// optional marks the columns that were added, which a row may lack until its site has sent
	// one. It may be nil.
	optional []bool
	unnamed  []string          // the layout's positions, once they are needed
	reasons  map[string]string // why each field of numbers is left out
}

// NewDecoder returns a decoder for a pipeline's columns, which need not be fixed yet.
func NewDecoder(s config.Settings, l names.Layout) *Decoder {
	rules, columns := s.Rules(), l.Columns()
	rules.Keep = slices.AppendSeq(slices.Concat(columns, l.Added), maps.Keys(l.Renames))
	return &Decoder{
		settings: s, layout: l, optional: l.Optional(columns), order: order{columns: columns, renames: l.Renames}, text: payload.NewReader(rules),
		blanks: field.NewAbsent(s.NA).In(columns), reasons: map[string]string{},
	}
}

// Columns returns those that the decoder was made for.
func (d *Decoder) Columns() []string { return d.order.columns }

// Decode returns the rows of a message, and what there is to log about it.
func (d *Decoder) Decode(message []byte) (batches []row.Batch, notices []string, err error) {
	if arrowio.Detect(message) {
		batches, err = shard.Decode(&d.arrow, "", message)
	} else if batches, err = d.text.Read(message, payload.Origin{Fixed: true}); err != nil {
		return nil, nil, fmt.Errorf("invalid shard: %w", err)
	} else {
		notices = d.text.Notices
	}
	for i := range batches {
		d.SetInterval(&batches[i])
	}
	return batches, notices, err
}

// SetInterval gives a batch the pipeline's interval, unless it has its own.
func (d *Decoder) SetInterval(b *row.Batch) {
	switch {
	case d.settings.Every == 0 || b.Every > join.Exact:
	case b.Raw || b.Times != nil:
		b.Every = d.settings.Every
	default:
		b.Notes = append(b.Notes, row.Note{Text: "--every has no effect on rows of a file or program that have no times", Count: int64(b.Rows())})
	}
}

// Arrange gives the batches of one message the pipeline's columns and its policy for missing
// cells, and takes out the numbers that stand for those. It changes no value in place.
func (d *Decoder) Arrange(batches []row.Batch) (err error) {
	size, related := 0, len(batches) == 0
	var fields []string // of the first batch
	for i := range batches {
		b := &batches[i]
		size += 8 * b.Rows() * len(d.Columns())
		if size > limits.ShardBytes {
			return fmt.Errorf("with all %d columns its rows exceed %d bytes", len(d.Columns()), limits.ShardBytes)
		}
		if b.Offset < 0 || b.Offset > math.MaxInt64-int64(b.Rows()) {
			return fmt.Errorf("its row offset %d is out of range", b.Offset)
		}
		if b.Columns == nil && d.layout.Edition > 0 {
			if b.Columns, err = d.positions(b.Width); err != nil {
				return err
			}
		}
		values, shared, err := d.order.arrange(b)
		if err != nil {
			return err
		}
		if !shared {
			b.LeftOut = notes.As[row.Note](d.extras(b))
		} else if d.blanks != nil || b.Raw {
			values = slices.Clone(values)
		}
		for _, name := range b.Ignored[:min(len(b.Ignored), limits.Notes)] {
			b.LeftOut = append(b.LeftOut, row.Note{Field: name, Text: "text, or the row's time or number", Count: int64(b.Rows())})
		}
		hasColumn := shared || d.order.matched > 0
		if !hasColumn && b.Every > 0 {
			values, b.Times = nil, nil // other sensors' readings must not open an interval
		}
		if i == 0 {
			fields = b.Columns
		}
		d.blanks.Apply(values)
		b.Columns, b.Width, b.Values, b.Missing = d.Columns(), len(d.Columns()), values, cmp.Or(b.Missing, d.settings.Missing)
		related = related || hasColumn || b.Every > 0
	}
	if !related {
		return fmt.Errorf("it has %s and none of the pipeline's columns, %s: if sensors report apart, start a pipeline with --every; "+
			"if the readings lie elsewhere, use --readings; for another kind of device, use another --pipeline", names.List(fields), names.List(d.Columns()))
	}
	return nil
}

// positions names the values of a row without names. It may lack the columns that were added.
func (d *Decoder) positions(width int) ([]string, error) {
	if d.unnamed == nil {
		d.unnamed = d.layout.Positions()
	}
	if width < len(d.layout.First) || width > len(d.unnamed) {
		return nil, fmt.Errorf("its rows have %d values and no names, and must have %d to %d, since a dropped column keeps its place: %s",
			width, len(d.layout.First), len(d.unnamed), names.List(d.unnamed))
	}
	return d.unnamed[:width], nil
}

// extras lists the fields of the batch just arranged that hold numbers and are not columns.
func (d *Decoder) extras(b *row.Batch) (list []codec.Note) {
	if d.order.matched == b.Width {
		return nil
	}
	used := make([]bool, b.Width)
	for _, j := range d.order.index {
		if j >= 0 {
			used[j] = true
		}
	}
	for j, name := range b.Columns {
		if used[j] {
			continue
		}
		cells := int64(0)
		for i := j; i < len(b.Values); i += b.Width {
			if monitor.IsFinite(b.Values[i]) {
				cells++
			}
		}
		if cells == 0 {
			continue
		}
		if d.reasons[name] == "" {
			d.explain(b)
		}
		list = notes.Add(list, codec.Note{Field: name, Text: d.reasons[name], Count: cells})
	}
	return list
}

// explain finds why each field of a batch would be left out.
func (d *Decoder) explain(b *row.Batch) {
	if len(d.reasons) > 2*limits.MessageFields {
		clear(d.reasons)
	}
	trends := make([]field.Trend, b.Width)
	for i, v := range b.Values {
		trends[i%b.Width].Add(v)
	}
	for j, verdict := range field.Judge(b.Columns, trends) {
		name := b.Columns[j]
		excluding := slices.IndexFunc(d.settings.Exclude, func(entry string) bool { return field.Matches(entry, name) })
		switch {
		case d.layout.IsGone(name):
			d.reasons[name] = "dropped"
		case excluding >= 0:
			d.reasons[name] = "--exclude " + d.settings.Exclude[excluding]
		case d.settings.Choice().Claim(name) == field.Refused:
			d.reasons[name] = "not in --columns"
		case verdict.Role != field.Variable && !b.Chosen:
			d.reasons[name] = verdict.Role.String()
		case d.reasons[name] == "" && (trends[j].Count > 0 || field.IsCode(b.Values[j])):
			d.reasons[name] = notes.Unknown
		}
	}
}

// Check returns an error if a site would refuse the batches of a message.
func (d *Decoder) Check(batches []row.Batch) error {
	batches = slices.Clone(batches)
	if err := d.Arrange(batches); err != nil {
		return err
	}
	return checkBatches(batches, d.Columns())
}
