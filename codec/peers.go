package codec

import (
	"errors"
	"fmt"

	"github.com/eigenfleet/eigenfleet/internal/names"
)

// A Comparison says whether a site is compared with the others of its group.
type Comparison struct {
	// Peers counts those others, as of the last interval.
	Peers int64 `json:"peers,omitempty"`
	// Seconds is the length of an interval.
	Seconds float64 `json:"seconds,omitempty"`
	// Columns lists those on which the site is compared. It is empty if there are none.
	Columns []string `json:"columns,omitempty"`
	// Waiting counts the rows that are not yet judged, because their interval is not sealed.
	Waiting int64 `json:"waiting,omitempty"`
	// Why says why it is not compared on the other columns, or at all.
	Why string `json:"why,omitempty"`
}

func checkGroup(group string) error {
	if err := names.Check(group); group != "" && err != nil {
		return fmt.Errorf("group %w", err)
	}
	return nil
}

func (c Comparison) validate() error {
	if c.Peers < 0 || c.Waiting < 0 || !(c.Seconds >= 0 && c.Seconds < 1e10) {
		return errors.New("a count or its interval is out of range")
	}
	return checkNotes([]Note{{Text: "because " + c.Why}}, nil)
}
