package table

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"golang.org/x/text/encoding/htmlindex"

	"github.com/eigenfleet/eigenfleet/internal/input/field"
	"github.com/eigenfleet/eigenfleet/internal/input/payload"
)

// Header says whether a table has a line of column names.
type Header int

// The choices for Options.Header.
const (
	HeaderAuto    Header = iota // judge by the content
	HeaderPresent               // --header
	HeaderAbsent                // --no-header
)

// The choices for Options.Format.
const (
	formatText    = "text"
	formatJSON    = "json"
	formatXLSX    = "xlsx"
	formatArrow   = "arrow"
	formatParquet = "parquet"
)

// Options settle what a file leaves open. The zero value detects everything.
// Messages refer to an option by the flag that its comment names.
type Options struct {
	// SiteColumn (--site-column) is the name or 1-based position of the column
	// that holds each row's site.
	SiteColumn string
	// GroupColumn (--group-column) is that of the column that holds the site's group.
	GroupColumn string
	// Columns (--columns) and Exclude (--exclude) hold names, patterns, positions
	// and ranges such as 6-26. An entry may itself be a comma-separated list.
	Columns, Exclude []string
	// Header is --header or --no-header.
	Header Header
	// SkipLines (--skip-lines) is the number of lines to pass over unread.
	SkipLines int
	// Delimiter (--delimiter) is one ASCII character, or "comma", "semicolon",
	// "tab", "pipe" or "space". The last means any run of spaces and tabs.
	Delimiter string
	// Decimal (--decimal) is "." or ",", also spelled "point" and "comma".
	Decimal string
	// Encoding (--encoding) is a character set such as "windows-1251".
	Encoding string
	// Sheet (--sheet) is the name or 1-based position of a workbook's sheet.
	Sheet string
	// Format (--format) is "csv", "tsv", "text", "json", "jsonl", "xlsx",
	// "arrow" or "parquet".
	Format string
	// NA (--na) lists further spellings of a missing value, such as -9999.
	NA []string
	// TimeColumn (--time-column) holds each row's time; it may also list a date's column and a
	// time's. TimeZone (--time-zone) and DateOrder (--date-order) settle what a time leaves open.
	TimeColumn, TimeZone, DateOrder string
	// NameColumns (--name-column) and ValueColumn (--value-column) are those of a long table.
	NameColumns []string
	ValueColumn string
	// Every (--every) makes one row of the readings in each interval of this length.
	Every time.Duration
	// Readings (--readings) is the path to the readings within each record of JSON.
	Readings string
	// Carry (--keep) lists the columns for [row.Batch.Carried], as Columns does. "time" is the row's
	// own in UTC and "site" its site, unless the rows have none and a column has that name.
	Carry []string

	// Keep names columns that are variables elsewhere in the fleet or in a
	// model. They are kept even if this file has no number in them. See Align.
	Keep []string
	// Union is set by Align to the variables of all the files, if they differ.
	Union []string
	// Names stands in for the header of a file that has none and is as wide.
	Names []string
	// Tolerant (--skip-bad-lines) turns a line that cannot be read into a row of
	// missing values and a notice.
	Tolerant bool

	// Judged says that the rows are for alarms, so that their order matters.
	Judged bool

	// Notice receives a sentence, naming the file, for everything that is left
	// out or guessed. It is called from within Open and Next.
	Notice func(string)
	// Progress receives, from within Next, how many of the file's bytes have
	// been read so far.
	Progress func(bytes int64)

	fleet fleet
	// These replace the defaults, for tests that must not depend on speed or size.
	patience   time.Duration
	sortMemory int
}

// Rules returns those of the options that also apply to messages.
func (o Options) Rules() payload.Rules {
	f := newFinder(nil)
	times, _ := field.NewTimes(o.TimeZone, o.DateOrder)
	return payload.Rules{
		Choice: field.Choice{Columns: f.entries(o.Columns), Exclude: f.entries(o.Exclude)}, Keep: o.Keep, Times: times, Readings: o.Readings,
		SiteColumn: o.SiteColumn, TimeColumn: o.TimeColumn, NameColumns: f.entries(o.NameColumns), ValueColumn: o.ValueColumn, Joins: o.Every > 0,
		GroupColumn: o.GroupColumn,
	}
}

// Validate reports an option that no file could satisfy.
func (o Options) Validate() error {
	_, errDelimiter := o.delimiter()
	_, errDecimal := o.decimal()
	_, errFormat := o.format()
	_, errTimes := field.NewTimes(o.TimeZone, o.DateOrder)
	err := errors.Join(errDelimiter, errDecimal, errFormat, errTimes)
	if o.SkipLines < 0 {
		err = errors.Join(err, errors.New("--skip-lines cannot be negative"))
	}
	if _, unknown := htmlindex.Get(o.Encoding); o.Encoding != "" && unknown != nil {
		err = errors.Join(err, fmt.Errorf("--encoding %q is unknown; examples are utf-8, utf-16le, windows-1252 and shift_jis", o.Encoding))
	}
	return err
}

// delimiter returns 0 if it is to be detected.
func (o Options) delimiter() (byte, error) {
	switch d := strings.ToLower(o.Delimiter); {
	case d == "tab", d == `\t`, d == "" && strings.EqualFold(o.Format, "tsv"):
		return '\t', nil
	case d == "":
		return 0, nil
	case d == "comma":
		return ',', nil
	case d == "semicolon":
		return ';', nil
	case d == "pipe":
		return '|', nil
	case d == "space", d == "whitespace":
		return ' ', nil
	case len(o.Delimiter) == 1 && !strings.ContainsAny(d, "\x00\"\r\n0123456789+-.e"):
		return o.Delimiter[0], nil
	}
	return 0, fmt.Errorf("--delimiter %q must be comma, semicolon, tab, pipe, space or one character that no number holds", o.Delimiter)
}

// decimal returns 0 if the mark is to be detected.
func (o Options) decimal() (byte, error) {
	switch strings.ToLower(o.Decimal) {
	case "":
		return 0, nil
	case ".", "point", "dot":
		return '.', nil
	case ",", "comma":
		return ',', nil
	}
	return 0, fmt.Errorf("--decimal %q must be point or comma", o.Decimal)
}

// format returns "" if it is to be detected.
func (o Options) format() (string, error) {
	switch f := strings.ToLower(o.Format); f {
	case "csv", "tsv":
		return formatText, nil
	case "jsonl", "ndjson":
		return formatJSON, nil
	case "", formatText, formatJSON, formatXLSX, formatArrow, formatParquet:
		return f, nil
	}
	return "", fmt.Errorf("--format %q must be csv, tsv, text, json, jsonl, xlsx, arrow or parquet", o.Format)
}

// SiteName returns the site that a file stands for: its name without folder,
// compression suffix and extension. Standard input is "stdin".
func SiteName(path string) string {
	if path == "-" {
		return "stdin"
	}
	name := filepath.Base(path)
	if slices.Contains([]string{".gz", ".gzip", ".zst", ".zstd"}, strings.ToLower(filepath.Ext(name))) {
		name = trimExtension(name)
	}
	return trimExtension(name)
}

func trimExtension(name string) string {
	if stem := strings.TrimSuffix(name, filepath.Ext(name)); stem != "" {
		return stem
	}
	return name
}
