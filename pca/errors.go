package pca

import (
	"errors"
	"fmt"
)

// ErrNotFinite means that rows hold a NaN or an infinity.
var ErrNotFinite = errors.New("a value is NaN or infinite")

// ErrUnsuited means that a report is sound but was made under settings that the
// fleet cannot use. The site should report again under the fleet's settings.
var ErrUnsuited = errors.New("the report does not suit the fleet's settings")

// RangeError means that a finite value is too large to be squared and summed.
type RangeError struct {
	Column int // counted from 0
}

func (e *RangeError) Error() string {
	return fmt.Sprintf("column %d holds a value beyond ±%g, too large to square", e.Column+1, MaxValue)
}

// WaitingError means that the rows so far do not determine a model.
type WaitingError struct {
	Reason string // what is lacking
}

func (e *WaitingError) Error() string { return e.Reason }

func waiting(format string, args ...any) error {
	return &WaitingError{Reason: fmt.Sprintf(format, args...)}
}

// MaxValue is the largest magnitude of a value. Up to it, the total variance of
// thousands of columns still fits a float64.
const MaxValue = 1e152
