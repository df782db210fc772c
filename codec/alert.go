package codec

import (
	"encoding/json"
	"fmt"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/names"
)

// The values of [Alert.Reason]. An alert from the fleet monitor has none.
const (
	// ReasonDeviation is an alarm for rows that are unlike the site's normal ones.
	ReasonDeviation = "deviation"
	// ReasonStuck is an alarm for columns that repeat one value.
	ReasonStuck = "stuck"
	// ReasonMissing is an alarm for columns that have stopped reporting.
	ReasonMissing = "missing"
	// ReasonSilent is an alarm for a site that has stopped sending rows.
	ReasonSilent = "silent"
	// ReasonNormal ends an alarm because the site is as it was before.
	ReasonNormal = "normal"
	// ReasonAccepted ends an alarm because the change now counts as normal.
	ReasonAccepted = "accepted"
	// ReasonReset ends an alarm because the monitor that raised it was replaced.
	ReasonReset = "reset"
)

// Alert says that a site has gone wrong, or that its alarm has ended. A site is in
// alarm from an "alarm" until a "recovered"; each further fault between the two is
// another "alarm".
type Alert struct {
	// Format is set by [EncodeAlert].
	Format int    `json:"format"`
	Site   string `json:"site"`
	// State is "alarm" or "recovered".
	State string    `json:"state"`
	Time  time.Time `json:"time"`
	// Revision is that of the model which the rows were scored against, or 0 if
	// they were judged against the site's own past.
	Revision uint64 `json:"revision"`
	// FirstRow and LastRow bound the site's rows that led to the alert.
	FirstRow int64 `json:"first_row"`
	LastRow  int64 `json:"last_row"`
	// T2 is Hotelling's statistic, and SPE the squared prediction error.
	T2       float64 `json:"t2"`
	SPE      float64 `json:"spe"`
	T2Limit  float64 `json:"t2_limit"`
	SPELimit float64 `json:"spe_limit"`
	// Columns lists the columns most to blame, largest share first.
	Columns []Contribution `json:"columns"`
	// Reason is one of the Reason constants. Later releases may add more.
	Reason string `json:"reason,omitempty"`
	// Score is what went above Limit in an alarm: the site monitor's score for a
	// deviation, rows for a stuck or missing column, and seconds for a silence.
	Score float64 `json:"score,omitempty"`
	Limit float64 `json:"limit,omitempty"`
}

// Contribution is one column's part in an alert.
type Contribution struct {
	Column string `json:"column"`
	// Share is between 0 and 1.
	Share float64 `json:"share"`
}

// EncodeAlert returns a as one line of JSON, with no final newline. Its numbers
// must be finite.
func EncodeAlert(a Alert) ([]byte, error) {
	a.Format, a.Time, a.Columns = Format, a.Time.UTC(), orEmpty(a.Columns)
	if err := a.validate(); err != nil {
		return nil, fmt.Errorf("encoding an alert: %w", err)
	}
	return json.Marshal(a)
}

// DecodeAlert is the inverse of [EncodeAlert].
func DecodeAlert(payload []byte) (Alert, error) {
	a := Alert{Format: Format}
	err := decodeJSON(payload, &a)
	if err == nil {
		err = a.validate()
	}
	if err != nil {
		return Alert{}, classify("alert", err)
	}
	return a, nil
}

func (a Alert) validate() error {
	if err := names.Check(a.Site); err != nil {
		return fmt.Errorf("site %w", err)
	}
	if a.State != "alarm" && a.State != "recovered" {
		return fmt.Errorf("state %s is neither alarm nor recovered", names.Quote(a.State))
	}
	return nil
}
