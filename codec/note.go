package codec

import (
	"errors"
	"fmt"

	"github.com/eigenfleet/eigenfleet/internal/limits"
)

// A Note tells of something in a site's input that was left out, guessed or is in doubt.
// Notes with the same Field and Text are one, and their counts add up.
type Note struct {
	// Field names the field that it is about, if any.
	Field string `json:"field"`
	Text  string `json:"text"`
	// Count is how many cells or rows it concerns, or 0 if those are not counted.
	Count int64 `json:"count"`
}

func checkNotes(lists ...[]Note) error {
	for _, notes := range lists {
		if len(notes) > limits.Notes {
			return fmt.Errorf("%d notes is over the limit of %d", len(notes), limits.Notes)
		}
		for _, n := range notes {
			switch {
			case len(n.Text) > limits.NoteBytes || len(n.Field) > limits.NameBytes:
				return fmt.Errorf("a note's text is over the limit of %d bytes, or its field's name over %d", limits.NoteBytes, limits.NameBytes)
			case n.Count < 0:
				return errors.New("a note's count is negative")
			}
		}
	}
	return nil
}
