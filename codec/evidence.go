package codec

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"strconv"

	"github.com/eigenfleet/eigenfleet/internal/names"
)

// A Series is a list of numbers with NaN where there is none. In JSON that is null.
type Series []float64

// MarshalJSON implements [json.Marshaler].
func (s Series) MarshalJSON() ([]byte, error) {
	text := append(make([]byte, 0, 10*len(s)+2), '[')
	for i, x := range s {
		if i > 0 {
			text = append(text, ',')
		}
		switch size := math.Abs(x); {
		case !(size <= math.MaxFloat64):
			text = append(text, "null"...)
		case size >= 1 && size < 1e15:
			text = strconv.AppendFloat(text, x, 'f', -1, 64)
		default:
			text = strconv.AppendFloat(text, x, 'g', -1, 64)
		}
	}
	return append(text, ']'), nil
}

// UnmarshalJSON implements [json.Unmarshaler].
func (s *Series) UnmarshalJSON(text []byte) error {
	var numbers []*float64
	if err := json.Unmarshal(text, &numbers); err != nil {
		return err
	}
	*s = make(Series, len(numbers))
	for i, x := range numbers {
		if (*s)[i] = math.NaN(); x != nil {
			(*s)[i] = *x
		}
	}
	return nil
}

// A Chart is a site's score against its limit, at some of its rows in ascending order.
// Where rows are left out, a point is the one with the highest score among them.
type Chart struct {
	Limit float64 `json:"limit"`
	Rows  []int64 `json:"rows"`
	// Times holds the rows' own times in Unix milliseconds. It is empty if none has one.
	Times Series `json:"times,omitempty"`
	// Scores has no number for a row that was not judged, as while a site is new.
	Scores Series `json:"scores"`
}

// Evidence is what one alarm rests on, from before its onset until its incident ends.
type Evidence struct {
	// Format is set by [EncodeEvidence].
	Format int    `json:"format"`
	Site   string `json:"site"`
	// Alarm is the [Alert.ID] of the alarm, and Incident its [Alert.Incident].
	Incident string `json:"incident"`
	Alarm    string `json:"alarm"`
	Chart
	// Columns has the alarm's leading columns, in its order.
	Columns []Trace `json:"columns"`
	// Withheld says that the columns have been kept at the site.
	Withheld bool `json:"withheld,omitempty"`
}

// A Trace is one column at the rows of a [Chart]; see [Contribution].
type Trace struct {
	Column   string `json:"column"`
	Observed Series `json:"observed"`
	Expected Series `json:"expected"`
	// Band is how far from Expected the site's peers lead one to expect it, either way. It is
	// empty unless the alarm is for ReasonPeers.
	Band Series `json:"band,omitempty"`
}

// Withhold returns the evidence without its columns.
func (e Evidence) Withhold() Evidence {
	e.Withheld, e.Columns = e.Withheld || len(e.Columns) > 0, nil
	return e
}

// EncodeEvidence returns e as one line of JSON, with no final newline.
func EncodeEvidence(e Evidence) ([]byte, error) {
	e.Format, e.Rows, e.Columns = Format, orEmpty(e.Rows), orEmpty(e.Columns)
	if err := e.validate(); err != nil {
		return nil, fmt.Errorf("encoding evidence: %w", err)
	}
	return json.Marshal(e)
}

// DecodeEvidence is the inverse of [EncodeEvidence].
func DecodeEvidence(payload []byte) (Evidence, error) {
	return decodeValid("evidence", payload, Evidence{Format: Format})
}

func (e Evidence) validate() error {
	if err := names.Check(e.Site); err != nil {
		return fmt.Errorf("site %w", err)
	}
	if !IsID(e.Alarm) || !IsID(e.Incident) {
		return errors.New("its alarm or incident is not 16 hexadecimal digits")
	}
	n := len(e.Rows)
	aligned := len(e.Scores) == n && (len(e.Times) == 0 || len(e.Times) == n)
	for _, c := range e.Columns {
		aligned = aligned && len(c.Observed) == n && len(c.Expected) == n && (len(c.Band) == 0 || len(c.Band) == n)
	}
	if !aligned {
		return fmt.Errorf("not every list has an entry for each of its %d rows", n)
	}
	return nil
}
