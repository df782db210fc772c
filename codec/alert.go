package codec

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"strings"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/names"
)

// The values of [Alert.State].
const (
	StateAlarm     = "alarm"
	StateRecovered = "recovered"
)

// The values of [Alert.Reason]. An alert from the fleet monitor has none.
const (
	// ReasonDeviation is an alarm for rows that are unlike the site's normal ones.
	ReasonDeviation = "deviation"
	// ReasonPeers is an alarm for columns that are unlike those of the site's group at the same time.
	ReasonPeers = "peers"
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
	// ReasonExcused ends an alarm because a verdict says that its fault needs nobody.
	ReasonExcused = "excused"
	// ReasonReset ends an alarm because the monitor that raised it was replaced.
	ReasonReset = "reset"
	// ReasonForgotten ends an alarm because its site was removed from the fleet.
	ReasonForgotten = "forgotten"
)

// The values of [Contribution.Direction].
const (
	DirectionHigh = "high"
	DirectionLow  = "low"
)

// Alert says that a site has gone wrong, or that its alarm has ended. A site is in
// alarm from an "alarm" until a "recovered"; each further fault between the two is
// another "alarm".
type Alert struct {
	// Format is set by [EncodeAlert].
	Format int    `json:"format"`
	Site   string `json:"site"`
	// State is StateAlarm or StateRecovered.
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

	// Incident is the same in every alert from a site's first alarm to its recovery. It is
	// the [Alert.ID] of that alarm.
	Incident string `json:"incident,omitempty"`
	// FirstTime and LastTime are the own times of FirstRow and LastRow, and Step the seconds
	// from one row to the next about then. They are zero if the rows came without times.
	FirstTime time.Time `json:"first_time,omitzero"`
	LastTime  time.Time `json:"last_time,omitzero"`
	Step      float64   `json:"step,omitempty"`
	// Withheld says that the columns' values have been kept at the site.
	Withheld bool `json:"withheld,omitempty"`

	// Group is the site's, or empty if it has none.
	Group string `json:"group,omitempty"`
	// Peers counts the sites that it was compared with, in an alarm for ReasonPeers. Each
	// column's Expected is then what they did, allowing for the site's own offset and gain.
	Peers int64 `json:"peers,omitempty"`
	// Shared marks an alarm for a deviation that the site's peers show too.
	Shared bool `json:"shared,omitempty"`

	// Like lists the earlier alarms with a verdict that are most like this one, anywhere in the fleet.
	Like []Precedent `json:"like,omitempty"`
	// Previous is how far the fault of the incident's alarm before this alert had gone by then.
	Previous Extent `json:"previous,omitzero"`
}

// ID names an alert by what it says of which rows, so a replay of those gives the same.
func (a Alert) ID() string {
	sum := sha256.Sum256(fmt.Appendf(nil, "%q %q %q %d %d %d", a.Site, a.State, a.Reason, a.FirstRow, a.LastRow, a.LastTime.UnixMilli()))
	return fmt.Sprintf("%x", sum[:8])
}

// IsID reports whether s has the form of an [Alert.ID].
func IsID(s string) bool { return len(s) == 16 && strings.Trim(s, "0123456789abcdef") == "" }

// Withhold returns the alert without the values of its columns.
func (a Alert) Withhold() Alert {
	columns := make([]Contribution, len(a.Columns))
	for i, c := range a.Columns {
		a.Withheld = a.Withheld || c.Observed != nil || c.Expected != nil
		c.Observed, c.Expected = nil, nil
		columns[i] = c
	}
	a.Columns = columns
	return a
}

// Contribution is one column's part in an alert.
type Contribution struct {
	Column string `json:"column"`
	// Share is between 0 and 1.
	Share float64 `json:"share"`
	// Direction is DirectionHigh or DirectionLow in an alarm for a deviation.
	Direction string `json:"direction,omitempty"`
	// Observed is the column's value in the one of the alarm's latest rows where it was
	// farthest out, or the value that it is stuck at. Expected is what the site's other
	// columns and its past implied for that row. Either is nil if there is none.
	Observed *float64 `json:"observed,omitempty"`
	Expected *float64 `json:"expected,omitempty"`
	// Sigma is how far those are apart, in standard deviations of their difference before the
	// onset, and at most 1000. It is 0 if that is not known.
	Sigma float64 `json:"sigma,omitempty"`
}

// Ordinary reports whether the column is known to be no farther out than it often is. It then
// has its share because it usually moves with one that is at fault.
func (c Contribution) Ordinary() bool { return c.Sigma > 0 && c.Sigma < 3 }

// EncodeAlert returns a as one line of JSON, with no final newline. Its numbers
// must be finite.
func EncodeAlert(a Alert) ([]byte, error) {
	a.Format, a.Time, a.Columns = Format, a.Time.UTC(), orEmpty(a.Columns)
	a.FirstTime, a.LastTime = a.FirstTime.UTC(), a.LastTime.UTC()
	if err := a.validate(); err != nil {
		return nil, fmt.Errorf("encoding an alert: %w", err)
	}
	return json.Marshal(a)
}

// DecodeAlert is the inverse of [EncodeAlert].
func DecodeAlert(payload []byte) (Alert, error) {
	return decodeValid("alert", payload, Alert{Format: Format})
}

func (a Alert) validate() error {
	if err := names.Check(a.Site); err != nil {
		return fmt.Errorf("site %w", err)
	}
	if a.State != StateAlarm && a.State != StateRecovered {
		return fmt.Errorf("state %s is neither alarm nor recovered", names.Quote(a.State))
	}
	if a.Incident != "" && !IsID(a.Incident) {
		return fmt.Errorf("incident %s is not 16 hexadecimal digits", names.Quote(a.Incident))
	}
	return checkGroup(a.Group)
}
