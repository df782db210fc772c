package codec

import (
	"encoding/json"
	"errors"
	"fmt"
	"time"
	"unicode/utf8"

	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

// The values of [Verdict.Kind].
const (
	// VerdictReal says that the alarm was a fault. The site never takes its like for normal.
	VerdictReal = "real"
	// VerdictExpected says that the site was in a state that is normal for it, however long that lasts.
	VerdictExpected = "expected"
	// VerdictFalse says that nothing was wrong. Its like must be larger, or last longer, to alarm.
	VerdictFalse = "false"
	// VerdictNone takes a verdict back.
	VerdictNone = "none"
)

// A Verdict is what an operator has said of an alarm. It holds all that it needs of that, and so
// outlasts the alerts' history.
type Verdict struct {
	// Format and ID, which is that of Alarm, are set by [EncodeVerdict].
	Format int    `json:"format"`
	ID     string `json:"id"`
	Kind   string `json:"verdict"`
	Note   string `json:"note,omitempty"`
	// ForGroup makes it hold for every site of the alarm's group, or for all that have none.
	ForGroup bool `json:"for_group,omitempty"`
	// Inherited says that it was given for the alarm's incident or event, and not for it alone.
	Inherited bool `json:"inherited,omitempty"`
	// By names who gave it, if that is known.
	By   string    `json:"by,omitempty"`
	Time time.Time `json:"time"`
	// Alarm lacks its columns' values.
	Alarm  Alert  `json:"alarm"`
	Extent Extent `json:"extent"`
}

// An Extent says how far the fault of an alarm went.
type Extent struct {
	// Peaks lists the columns that went farthest out, and Others is the highest Sigma of the rest.
	Peaks  []Peak  `json:"peaks"`
	Others float64 `json:"others"`
	// Rows is for how many it lasted.
	Rows int64 `json:"rows"`
}

// A Peak is the farthest that a column was out.
type Peak struct {
	Column string `json:"column"`
	// Sigma is in standard deviations. For a stuck or missing column it counts those that failed together.
	Sigma float64 `json:"sigma"`
	// Size is in a unit that is the site's own, and that does not change as the site learns.
	Size float64 `json:"size"`
}

// A Precedent is an earlier alarm that has a verdict, and is like a new one.
type Precedent struct {
	// Alarm is its [Alert.ID], and Time when its fault began.
	Alarm    string    `json:"alarm"`
	Incident string    `json:"incident,omitempty"`
	Site     string    `json:"site"`
	Time     time.Time `json:"time"`
	Verdict  string    `json:"verdict"`
	Note     string    `json:"note,omitempty"`
	// Likeness is 1 if both blame the same columns, in the same shares and directions.
	Likeness float64 `json:"likeness"`
}

// EncodeVerdict returns v as one line of JSON, with no final newline.
func EncodeVerdict(v Verdict) ([]byte, error) {
	v.Format, v.ID, v.Time, v.Extent.Peaks = Format, v.Alarm.ID(), v.Time.UTC(), orEmpty(v.Extent.Peaks)
	if err := v.validate(); err != nil {
		return nil, err
	}
	return json.Marshal(v)
}

// DecodeVerdict is the inverse of [EncodeVerdict].
func DecodeVerdict(payload []byte) (Verdict, error) {
	return decodeValid("verdict", payload, Verdict{Format: Format})
}

func (v Verdict) validate() error {
	if v.Alarm.State != StateAlarm || v.ID != v.Alarm.ID() {
		return errors.New("it does not hold the alarm that it is about")
	}
	return errors.Join(v.Validate(), v.Alarm.validate())
}

// Validate reports what is wrong with the fields that an operator gives: Kind, Note, ForGroup and By.
func (v Verdict) Validate() error {
	switch v.Kind {
	case VerdictReal, VerdictExpected, VerdictFalse, VerdictNone:
		return CheckRemark(v.By, v.Note)
	}
	return fmt.Errorf("the verdict %s is not real, expected or false, nor none to take one back", names.Quote(v.Kind))
}

// CheckRemark reports why an operator's name or note cannot be stored. Either may be empty.
func CheckRemark(by, note string) error {
	switch {
	case len(by) > limits.NameBytes:
		return fmt.Errorf("the name of who acted is over the limit of %d bytes", limits.NameBytes)
	case len(note) > limits.RemarkBytes:
		return fmt.Errorf("the note has %d bytes, over the limit of %d", len(note), limits.RemarkBytes)
	case !utf8.ValidString(note):
		return errors.New("the note is not valid UTF-8")
	}
	return nil
}
