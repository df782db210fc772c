// Package notes keeps the lists of notes that travel from an input to the model's warnings.
package notes

import (
	"math"
	"slices"
	"strings"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/row"
)

// Unknown is the text of the note on a field of numbers that is not a column, and that
// nothing shows to be anything but a sensor.
const Unknown = "not a column"

// Excluded is the text of a note that is no warning. It tells a pipeline with the same
// --exclude why it never sees the field.
const Excluded = "its sender's --exclude"

// Exclusions returns such a note for each entry.
func Exclusions(entries []string) (list []codec.Note) {
	for _, entry := range entries {
		list = Add(list, codec.Note{Field: entry, Text: Excluded})
	}
	return list
}

// Add returns list with more added to it, within the limits of a shard or report. The last
// quarter of the room is kept for texts that the list lacks.
func Add(list []codec.Note, more ...codec.Note) []codec.Note {
	for _, n := range more {
		n.Field, n.Text = clip(n.Field, limits.NameBytes), clip(n.Text, limits.NoteBytes)
		i := slices.IndexFunc(list, func(old codec.Note) bool { return old.Field == n.Field && old.Text == n.Text })
		switch {
		case i >= 0:
			list[i].Count += min(n.Count, math.MaxInt64-list[i].Count)
		case len(list) < limits.Notes*3/4,
			len(list) < limits.Notes && !slices.ContainsFunc(list, func(old codec.Note) bool { return old.Text == n.Text }):
			list = append(list, n)
		}
	}
	return list
}

// As converts between the notes of a batch and those of a shard or report.
func As[To, From codec.Note | row.Note](list []From) (converted []To) {
	for _, n := range list {
		converted = append(converted, To(n))
	}
	return converted
}

func clip(text string, bytes int) string {
	return strings.ToValidUTF8(text[:min(len(text), bytes)], "")
}

// Sentence words a note's text about some fields, which may be none.
func Sentence(fields []string, text string) string {
	if fields = slices.DeleteFunc(slices.Clone(fields), func(f string) bool { return f == "" }); len(fields) > 0 {
		text = names.List(fields) + ": " + text
	}
	return names.Printable(text)
}
