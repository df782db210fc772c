package codec

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"

	"github.com/eigenfleet/eigenfleet/internal/arrowio"
	"github.com/eigenfleet/eigenfleet/internal/input/payload"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

// The keys of a shard's Arrow metadata.
const (
	keyFormat  = "eigenfleet.format"
	keyColumns = "eigenfleet.columns"
	keySource  = "eigenfleet.source"
	keyOffset  = "eigenfleet.offset"
	keyMissing = "eigenfleet.missing"
	keyEvery   = "eigenfleet.every"
	keyLag     = "eigenfleet.lag"
	keyFields  = "eigenfleet.fields"
	keyNotes   = "eigenfleet.notes"
	keyHistory = "eigenfleet.history"
	keyGroup   = "eigenfleet.group"
)

const (
	cellBytes = 8
	// shardFraming is more than an encoded shard needs beside its names and values.
	shardFraming = 1024
	// maxOffset leaves room to add any number of rows without overflow.
	maxOffset = 1 << 62
	// longestInterval leaves room to add it to any time.
	longestInterval = 366 * 24 * time.Hour
	// extrasFraming is more than the field of times and the keys from keyEvery on need.
	extrasFraming = 512
	// groupFraming is more than keyGroup needs beside its value.
	groupFraming = 64
)

// NoTime is the time of a row that has none.
const NoTime int64 = math.MinInt64

// Shard is a run of rows from one site.
type Shard struct {
	// Columns names the variables. It is nil if the sender gave no names, and
	// they are then known by position.
	Columns []string
	// Width is the number of values in a row. Decoding always sets it; encoding
	// needs it only if Columns is nil.
	Width int
	// Values holds the rows one after another, with NaN for a missing cell.
	Values []float64
	// Source identifies the sequence of rows that these belong to, and Offset is
	// the position of the first in it. Together they let rows that are sent twice
	// count once. Without a Source, Offset means nothing.
	Source string
	Offset int64
	// Missing says what to do about a missing cell: "skip" the row, "hold" the
	// column's last value, or "use" the other cells. If empty, the pipeline decides.
	Missing string
	// Ignored names the fields that decoding left out as not being variables.
	Ignored []string

	// Times is nil, or holds each row's own time in Unix nanoseconds, or NoTime.
	Times []int64
	// Every, if above 0, says that each row may hold only some of a site's readings. The
	// pipeline makes one row of those in each interval of this length, going by their times
	// or else by their arrival. A nanosecond joins readings of the very same time.
	Every time.Duration
	// Lag is how long the sender may hold back some readings of an interval. A new pipeline
	// waits that long, or two seconds by default, before it takes its columns for complete.
	Lag time.Duration
	// Raw says that the fields are as a device sent them. The pipeline then looks for codes
	// that mean no data and, unless they are Chosen, for fields that are not variables.
	// Decoding sets it for all but what [AppendShard] writes.
	Raw, Chosen bool
	// Notes become warnings of the model.
	Notes []Note
	// History says that the Source is a finished record, sent in the order in which its rows
	// were taken. A time that goes back within it is then a change of clock and not a late row,
	// and the pauses between its shards are not the site's pace.
	History bool
	// Group puts the site in a group, from these rows on. If it is empty, the site stays in the
	// one that it has.
	Group string
}

// Rows returns the number of rows in s.
func (s Shard) Rows() int { return len(s.Values) / max(s.width(), 1) }

func (s Shard) width() int {
	if len(s.Columns) > 0 {
		return len(s.Columns)
	}
	return s.Width
}

// AppendShard appends s to dst as an Arrow IPC stream. The stream keeps the values
// in row order, so that encoding copies them once and decoding need not.
func AppendShard(dst []byte, s Shard) ([]byte, error) {
	if err := s.validate(); err != nil {
		return nil, fmt.Errorf("encoding a shard: %w", err)
	}
	// What changes from shard to shard goes with the record batch, and so a
	// decoder sees the same schema each time.
	form := shardForm{columnsJSON(s.Columns), s.Missing, s.fieldsText(), s.width(), s.Every, s.Lag, s.History, s.Times != nil}
	offset, notes := "", s.notesJSON()
	if s.Source != "" {
		offset = strconv.FormatInt(s.Offset, 10)
	}
	arrays := []arrow.Array{arrowio.Rows(s.Values, s.width())}
	if s.Times != nil {
		arrays = append(arrays, arrowio.Timestamps(s.Times, NoTime))
	}
	writer, err := form.writer(arrays)
	if err != nil {
		return nil, err
	}
	dst = slices.Grow(dst, shardFraming+extrasFraming+len(form.columns)+len(s.Source)+len(s.Group)+len(notes)+cellBytes*(len(s.Values)+2*len(s.Times)))
	ofBatch := metadata(keySource, s.Source, keyOffset, offset, keyNotes, notes, keyGroup, s.Group)
	return writer.Append(dst, array.NewRecordBatchWithMetadata(writer.Schema, arrays, int64(s.Rows()), ofBatch))
}

// A shardForm is all that a shard's schema states.
type shardForm struct {
	columns, missing, fields string
	width                    int
	every, lag               time.Duration
	history, timed           bool
}

type formWriter struct {
	form shardForm
	*arrowio.StreamWriter
}

// latestForm saves encoding the same schema for every shard, which costs more than a few rows do.
var latestForm atomic.Pointer[formWriter]

// writer returns one for shards of this form, given the values of one and perhaps its times.
func (f shardForm) writer(arrays []arrow.Array) (*arrowio.StreamWriter, error) {
	if latest := latestForm.Load(); latest != nil && latest.form == f {
		return latest.StreamWriter, nil
	}
	history, fields := "", []arrow.Field{{Name: "values", Type: arrays[0].DataType()}}
	if f.history {
		history = "true"
	}
	if f.timed {
		fields = append(fields, arrow.Field{Name: "time", Type: arrays[1].DataType(), Nullable: true})
	}
	stated := metadata(keyFormat, strconv.Itoa(Format), keyColumns, f.columns, keyMissing, f.missing,
		keyEvery, nanoseconds(f.every), keyLag, nanoseconds(f.lag), keyFields, f.fields, keyHistory, history)
	writer, err := arrowio.NewStreamWriter(arrow.NewSchema(fields, &stated))
	if err == nil {
		latestForm.Store(&formWriter{f, writer})
	}
	return writer, err
}

func nanoseconds(d time.Duration) string {
	if d == 0 {
		return ""
	}
	return strconv.FormatInt(int64(d), 10)
}

// The values of keyFields.
const fieldsRaw, fieldsChosen = "raw", "chosen"

func (s Shard) fieldsText() string {
	switch {
	case s.Raw && s.Chosen:
		return fieldsChosen
	case s.Raw:
		return fieldsRaw
	}
	return ""
}

func (s Shard) notesJSON() string {
	if len(s.Notes) == 0 {
		return ""
	}
	text, _ := json.Marshal(s.Notes) // these always marshal
	return string(text)
}

// ShardRows returns how many rows [AppendShard] can encode in maxBytes, which is
// 0 if not even one fits.
func ShardRows(columns []string, source string, maxBytes int) int {
	room := min(maxBytes, limits.ShardBytes) - shardFraming - len(columnsJSON(columns)) - len(source)
	return max(room, 0) / (cellBytes * max(len(columns), 1))
}

// Fit is [ShardRows] for a shard like s, with its times, notes and group.
func (s Shard) Fit(maxBytes int) int {
	if s.Group != "" {
		maxBytes = min(maxBytes, limits.ShardBytes) - groupFraming - len(s.Group)
	}
	if s.Times == nil && s.Notes == nil && s.Every+s.Lag == 0 && !s.Raw && !s.History {
		return ShardRows(s.Columns, s.Source, maxBytes)
	}
	room := min(maxBytes, limits.ShardBytes) - shardFraming - extrasFraming - len(columnsJSON(s.Columns)) - len(s.Source) - len(s.notesJSON())
	// A time takes a cell, and a bit to say that it is there.
	return max(room, 0) / (cellBytes*(s.width()+1) + 1)
}

// metadata pairs up keys and values, and leaves out the empty values.
func metadata(pairs ...string) arrow.Metadata {
	var keys, values []string
	for pair := range slices.Chunk(pairs, 2) {
		if pair[1] != "" {
			keys, values = append(keys, pair[0]), append(values, pair[1])
		}
	}
	return arrow.NewMetadata(keys, values)
}

func (s Shard) validate() error {
	width := s.width()
	switch {
	case width <= 0:
		return errors.New("it has no columns")
	case len(s.Values)%width != 0:
		return fmt.Errorf("%d values do not make whole rows of %d", len(s.Values), width)
	case s.Times != nil && len(s.Times) != s.Rows():
		return fmt.Errorf("it has %d times for %d rows", len(s.Times), s.Rows())
	}
	if err := errors.Join(checkWidth(width), checkSize(cellBytes*len(s.Values), limits.ShardBytes)); err != nil {
		return err
	}
	return errors.Join(checkColumns(s.Columns), s.checkOrigin())
}

// checkOrigin checks the fields that say where rows come from and how to take them.
func (s Shard) checkOrigin() error {
	if s.Missing != "" && s.Missing != "skip" && s.Missing != "hold" && s.Missing != "use" {
		return fmt.Errorf("the rule for missing values is %s, not skip, hold or use", names.Quote(s.Missing))
	}
	if min(s.Every, s.Lag) < 0 || s.Every > longestInterval || s.Lag > time.Hour {
		return errors.New("its interval is not between 0 and a year, or its lag not between 0 and an hour")
	}
	if err := errors.Join(checkNotes(s.Notes), checkGroup(s.Group)); err != nil || s.Source == "" {
		return err
	}
	if err := names.Check(s.Source); err != nil {
		return fmt.Errorf("source %w", err)
	}
	if s.Offset < 0 || s.Offset > maxOffset {
		return fmt.Errorf("offset %d is not between 0 and 2^62", s.Offset)
	}
	return nil
}

// wholeNumber reads an offset or a version, which a writer may have held as a float.
func wholeNumber(field, text string) (int64, error) {
	n, err := strconv.ParseInt(strings.TrimSuffix(text, ".0"), 10, 64)
	if err != nil || n < 0 {
		return 0, fmt.Errorf("%s is %s, not a whole number from 0 up", field, names.Quote(text))
	}
	return n, nil
}

// ShardDecoder decodes shards, and is quickest when one has the same columns as
// the last. The zero value is ready. It is not safe for concurrent use.
type ShardDecoder struct {
	arrow *arrowDecoder
	text  *payload.Reader
}

// Decode reads a payload of Arrow IPC, JSON or line protocol. It returns a shard for each record
// batch, or for each run of rows that have the same fields and follow on in
// their source; none of them is empty. After an error it returns no rows at all.
//
// The shards stay valid after later calls, but must not be changed: Values shares
// the memory of a payload from [AppendShard] that is aligned to 8 bytes, and
// Columns is the very same slice for as long as the payloads' columns are equal.
func (d *ShardDecoder) Decode(payload []byte) ([]Shard, error) {
	shards, err := d.decode(payload)
	if err != nil {
		return nil, classify("shard", err)
	}
	return shards, nil
}

func (d *ShardDecoder) decode(payload []byte) ([]Shard, error) {
	if err := checkSize(len(payload), limits.ShardBytes); err != nil {
		return nil, err
	}
	if arrowio.Detect(payload) {
		if d.arrow == nil {
			d.arrow = new(arrowDecoder)
		}
		shards, err := d.arrow.decode(payload)
		if err != nil {
			d.arrow = nil // it may be holding on to the payload
		}
		return shards, err
	}
	return d.decodeText(payload)
}
