// Package files holds the flags that say how to read files, and tells the user how the
// reading goes.
package files

import (
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"

	"github.com/spf13/pflag"

	"github.com/eigenfleet/eigenfleet/internal/app/cli"
	"github.com/eigenfleet/eigenfleet/internal/input/table"
)

// Stdin is the path that stands for standard input.
const Stdin = "-"

// Table holds the flags that say how to read a file.
type Table struct {
	options          table.Options
	header, noHeader bool
}

// Bind declares the flags.
func (t *Table) Bind(flags *pflag.FlagSet) {
	o := &t.options
	flags.StringVar(&o.SiteColumn, "site-column", "", "`column`, key or tag that holds each row's site")
	flags.StringVar(&o.GroupColumn, "group-column", "", "`column`, key or tag that holds the group of each row's site")
	flags.StringArrayVar(&o.Columns, "columns", nil, "`list` of the columns to use: names, patterns with *, positions from 1, or ranges such as 6-26")
	flags.StringArrayVar(&o.Exclude, "exclude", nil, "`list` of the columns to leave out")
	flags.BoolVar(&t.header, "header", false, "the first line holds the column names")
	flags.BoolVar(&t.noHeader, "no-header", false, "there are no column names; call the columns c1, c2, ...")
	cli.CountVar(flags, &o.SkipLines, "skip-lines", "`number` of lines to pass over at the top", 0, math.MaxInt32)
	flags.StringVar(&o.Delimiter, "delimiter", "", "`character` between fields, or comma, semicolon, tab, pipe or space")
	flags.StringVar(&o.Decimal, "decimal", "", "decimal `mark`: point or comma")
	flags.StringVar(&o.Encoding, "encoding", "", "character `set`, such as windows-1251")
	flags.StringVar(&o.Sheet, "sheet", "", "`sheet` of a workbook, by name or position")
	flags.StringVar(&o.Format, "format", "", "file `format`: csv, tsv, text, json, jsonl, xlsx, arrow or parquet")
	flags.BoolVar(&o.Tolerant, "skip-bad-lines", false, "treat a line that cannot be read as a row of missing values")
	flags.StringSliceVar(&o.NA, "na", nil, "`list` of further spellings of a missing value, such as -200 or wave*=99")
	cli.Shape{
		Readings: &o.Readings, NameColumns: &o.NameColumns, ValueColumn: &o.ValueColumn,
		TimeColumn: &o.TimeColumn, TimeZone: &o.TimeZone, DateOrder: &o.DateOrder, Every: &o.Every,
	}.Bind(flags)
}

// FileFlags lists those that mean nothing for a message.
func FileFlags() []string {
	return []string{"header", "no-header", "skip-lines", "delimiter", "decimal", "encoding", "sheet", "format", "skip-bad-lines"}
}

// Options returns how to read paths, once it is clear that they can be opened.
func (t *Table) Options(paths ...string) (table.Options, error) {
	o := t.options
	switch {
	case t.header && t.noHeader:
		return o, cli.Usagef("--header and --no-header contradict each other")
	case t.header:
		o.Header = table.HeaderPresent
	case t.noHeader:
		o.Header = table.HeaderAbsent
	}
	if err := o.Validate(); err != nil {
		return o, cli.Usage(err)
	}
	return o, checkPaths(paths)
}

// Expand replaces each pattern such as *.csv with the files that match it, for
// the shells of Windows, which leave that to the program.
func Expand(args []string) (paths []string) {
	for _, arg := range args {
		matches := []string{arg}
		if _, err := os.Lstat(arg); err != nil {
			if found, _ := filepath.Glob(arg); len(found) > 0 { // a malformed pattern matches nothing
				matches = found
			}
		}
		paths = append(paths, matches...)
	}
	return paths
}

func checkPaths(paths []string) error {
	piped := false
	for _, path := range paths {
		if path == Stdin {
			if piped {
				return cli.Usagef("standard input can be read only once")
			}
			piped = true
		} else if _, err := os.Stat(path); err != nil {
			return plainPathError(err)
		}
	}
	return nil
}

// plainPathError drops the name of the system call from a file's error.
func plainPathError(err error) error {
	if failed, ok := errors.AsType[*os.PathError](err); ok {
		return fmt.Errorf("%s: %w", failed.Path, failed.Err)
	}
	return err
}
