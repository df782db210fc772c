package site

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/arrowio"
	"github.com/eigenfleet/eigenfleet/internal/input/field"
	"github.com/eigenfleet/eigenfleet/internal/input/join"
	"github.com/eigenfleet/eigenfleet/internal/input/notes"
	"github.com/eigenfleet/eigenfleet/internal/input/payload"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/stream/config"
)

// A Decoder turns messages into runs of rows, as a pipeline's settings say.
type Decoder struct {
	settings config.Settings
	layout   names.Layout
	order    order
	arrow    codec.ShardDecoder
	text     *payload.Reader
	blanks   field.Blanks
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

// Decode returns the shards of a message, and what there is to log about it.
func (d *Decoder) Decode(message []byte) (shards []codec.Shard, notices []string, err error) {
	if arrowio.Detect(message) {
		shards, err = d.arrow.Decode(message)
	} else {
		var blocks []payload.Block
		if blocks, err = d.text.Read(message, payload.Origin{Fixed: true}); err != nil {
			return nil, nil, fmt.Errorf("invalid shard: %w", err)
		}
		for _, b := range blocks {
			shards = append(shards, shardOf(b))
		}
		notices = d.text.Notices
	}
	for i := range shards {
		shards[i] = d.timed(shards[i])
	}
	return shards, notices, err
}

func shardOf(b payload.Block) codec.Shard {
	s := codec.Shard{Raw: true, Columns: b.Columns, Ignored: b.Ignored, Width: b.Width, Values: b.Values, Times: b.Times}
	if s.Source, s.Offset = b.Source, b.Offset; b.Joined {
		s.Every = join.Exact
	}
	return s
}

// timed gives a shard the pipeline's interval, unless it has its own.
func (d *Decoder) timed(s codec.Shard) codec.Shard {
	switch {
	case d.settings.Every == 0 || s.Every > join.Exact:
	case s.Raw || s.Times != nil:
		s.Every = d.settings.Every
	default:
		s.Notes = notes.Add(slices.Clone(s.Notes), codec.Note{Text: "--every has no effect on rows of a file or program that have no times", Count: int64(s.Rows())})
	}
	return s
}

// A Run is rows that follow one another in a source, in the pipeline's column order.
type Run struct {
	values []float64
	times  []int64
	source string
	offset int64
	every  time.Duration

	missing     string // the policy
	raw, chosen bool
	lenient     bool // its rows need not have every column
	unrelated   bool // it has none of the columns

	notes []codec.Note
	// Ignored holds the fields that are left out, with the reason and the number of cells.
	Ignored []codec.Note
}

func (r Run) span(p int) codec.Span {
	return codec.Span{From: r.offset, To: r.offset + int64(len(r.values)/p)}
}

// Runs arranges the shards of one message.
func (d *Decoder) Runs(shards []codec.Shard) (runs []Run, err error) {
	size, related := 0, false
	for _, shard := range shards {
		r := Run{
			times: shard.Times, source: shard.Source, offset: shard.Offset, every: shard.Every, notes: shard.Notes,
			missing: cmp.Or(shard.Missing, d.settings.Missing), raw: shard.Raw, chosen: shard.Chosen,
		}
		r.lenient = r.missing == config.MissingUse || d.optional != nil
		if size += 8 * shard.Rows() * len(d.Columns()); size > limits.ShardBytes {
			return nil, fmt.Errorf("with all %d columns its rows exceed %d bytes", len(d.Columns()), limits.ShardBytes)
		}
		if r.offset < 0 || r.offset > math.MaxInt64-int64(shard.Rows()) {
			return nil, fmt.Errorf("its row offset %d is out of range", r.offset)
		}
		if shard.Columns == nil && d.layout.Edition > 0 {
			if shard.Columns, err = d.positions(shard.Width); err != nil {
				return nil, err
			}
		}
		var shared bool
		if r.values, shared, err = d.order.arrange(shard); err != nil {
			return nil, err
		}
		if r.unrelated = !shared && d.order.matched == 0; !shared {
			r.Ignored = d.extras(shard)
		} else if d.blanks != nil || r.raw {
			r.values = slices.Clone(r.values)
		}
		for _, name := range shard.Ignored[:min(len(shard.Ignored), limits.Notes)] {
			r.Ignored = append(r.Ignored, codec.Note{Field: name, Text: "text, or the row's time or number", Count: int64(shard.Rows())})
		}
		d.blanks.Apply(r.values)
		runs, related = append(runs, r), related || !r.unrelated || r.every > 0
	}
	if len(shards) > 0 && !related {
		return nil, fmt.Errorf("it has %s and none of the pipeline's columns, %s: if sensors report apart, start a pipeline with --every; "+
			"if the readings lie elsewhere, use --readings; for another kind of device, use another --pipeline", names.List(shards[0].Columns), names.List(d.Columns()))
	}
	return runs, nil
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

// extras lists the fields of the shard just arranged that hold numbers and are not columns.
func (d *Decoder) extras(shard codec.Shard) (list []codec.Note) {
	if d.order.matched == shard.Width {
		return nil
	}
	used := make([]bool, shard.Width)
	for _, j := range d.order.index {
		if j >= 0 {
			used[j] = true
		}
	}
	for j, name := range shard.Columns {
		if used[j] {
			continue
		}
		cells := int64(0)
		for i := j; i < len(shard.Values); i += shard.Width {
			if shard.Values[i]*0 == 0 {
				cells++
			}
		}
		if cells == 0 {
			continue
		}
		if d.reasons[name] == "" {
			d.explain(shard)
		}
		list = notes.Add(list, codec.Note{Field: name, Text: d.reasons[name], Count: cells})
	}
	return list
}

// explain finds why each field of a shard would be left out.
func (d *Decoder) explain(shard codec.Shard) {
	if len(d.reasons) > 2*limits.MessageFields {
		clear(d.reasons)
	}
	trends := make([]field.Trend, shard.Width)
	for i, v := range shard.Values {
		trends[i%shard.Width].Add(v)
	}
	for j, verdict := range field.Judge(shard.Columns, trends) {
		name := shard.Columns[j]
		excluding := slices.IndexFunc(d.settings.Exclude, func(entry string) bool { return field.Matches(entry, name) })
		switch {
		case d.layout.IsGone(name):
			d.reasons[name] = "dropped"
		case excluding >= 0:
			d.reasons[name] = "--exclude " + d.settings.Exclude[excluding]
		case d.settings.Choice().Claim(name) == field.Refused:
			d.reasons[name] = "not in --columns"
		case verdict.Role != field.Variable && !shard.Chosen:
			d.reasons[name] = verdict.Role.String()
		case d.reasons[name] == "" && (trends[j].Count > 0 || field.IsCode(shard.Values[j])):
			d.reasons[name] = notes.Unknown
		}
	}
}

// Check returns an error if a tally would refuse the shards.
func (d *Decoder) Check(shards []codec.Shard) error {
	runs, err := d.Runs(shards)
	return cmp.Or(err, checkRuns(runs, d.Columns()))
}
