package table

import (
	"bytes"
	"maps"
	"slices"
	"strings"

	"github.com/eigenfleet/eigenfleet/internal/input/field"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

// An optionUse says whether the user has given a flag, and whether a table has any use for it.
type optionUse struct {
	flag        string
	given, used bool
}

// tellIdle names the flags that have no effect on some kind of input.
func tellIdle(say *notices, input string, uses ...optionUse) {
	for _, use := range uses {
		if use.given && !use.used {
			say.sayf("%s has no effect on %s", use.flag, input)
		}
	}
}

// formatUses lists the options that depend on a table's format.
func (o Options) formatUses(format string) []optionUse {
	text, typed := format == formatText, format == formatArrow || format == formatParquet
	return []optionUse{
		{"--sheet", o.Sheet != "", format == formatXLSX},
		{"--readings", o.Readings != "", format == formatJSON},
		{"--delimiter", o.Delimiter != "", text},
		{"--encoding", o.Encoding != "", text || format == formatJSON},
		{"--header or --no-header", o.Header != HeaderAuto, text || format == formatXLSX},
		{"--decimal", o.Decimal != "", !typed},
		{"--skip-lines", o.SkipLines > 0, !typed},
		{"--skip-bad-lines", o.Tolerant, !typed},
		{"a word in --na", field.NewAbsent(o.NA).HasWords(), !typed},
	}
}

// unseenKeys maps the keys of JSON that no record has had so far to the flags that name them. The reader of
// a list of name-and-value pairs falls back on the usual keys, and so would hide a misspelt one.
type unseenKeys map[string]string

func (o Options) pairKeys() unseenKeys {
	keys := unseenKeys{o.ValueColumn: "--value-column"}
	for _, key := range o.Rules().NameColumns {
		keys[key] = "--name-column"
	}
	delete(keys, "")
	return keys
}

// strike removes the keys that a record has.
func (u unseenKeys) strike(record []byte) {
	for key := range u {
		leaf := key[strings.LastIndexByte(key, '.')+1:]
		if bytes.Contains(bytes.ToLower(record), []byte(strings.ToLower(leaf)+`"`)) {
			delete(u, key)
		}
	}
}

func (u unseenKeys) tell(say *notices) {
	for _, key := range slices.Sorted(maps.Keys(u)) {
		tellIdle(say, "records without the key "+names.Quote(key), optionUse{u[key], true, false})
	}
}
