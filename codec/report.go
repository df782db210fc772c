package codec

import (
	"errors"
	"fmt"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/arrowio"
	"github.com/eigenfleet/eigenfleet/pca"
)

// Report is what a site tells the aggregator about all its rows so far. It
// replaces the site's previous report.
type Report struct {
	// Site may be empty, as the subject names the site too.
	Site    string
	Columns []string
	// Time is when the report was made, or zero if the site does not say.
	Time time.Time
	// Skipped counts the rows left out for a missing or unusable cell.
	Skipped int64
	// Missing counts the missing cells of each column. It may be empty.
	Missing []int64
	// Held counts the rows that were completed with a sensor's last value.
	Held int64
	// Stats is nil while the site has no usable row.
	Stats *pca.Report
	// Wild counts each column's cells that lay far outside its range, and WildSquares
	// sums the squared distances of those that Stats includes. Both may be empty.
	Wild        []int64
	WildSquares []float64
	// LeftOut counts the rows left out for a wild cell.
	LeftOut int64
	// Notes become warnings of the model. Ignored lists the fields that the site sends and
	// that are not columns, each with the reason. Both may be empty.
	Notes, Ignored []Note
	// Group is the site's, or empty if it has none.
	Group string
	// Comparison is the zero value if the site's estimator does not say.
	Comparison Comparison
	// Summaries is what an estimator tells the aggregator of the site's latest intervals. Its
	// layout is private, and it may be empty.
	Summaries []byte
	// States lists the ways of running that are normal for the site. It is empty if there is only one.
	States []KnownState
	// Relearning says that the site is learning what is normal again, and meanwhile raises no deviation.
	Relearning bool
	// Excused counts the faults that have raised no alarm at their start, because of a verdict.
	Excused int64
	// History is what the site's [Condition] is worked out from. Its layout is private, and it may be empty.
	History []byte
}

// reportDocument is a report as it is sent. It is flat, to be easy to write in
// other languages.
type reportDocument struct {
	versioned
	Site    string    `json:"site,omitempty"`
	Time    time.Time `json:"time,omitzero"`
	Columns []string  `json:"columns"`
	pca.Report
	Skipped int64   `json:"rows_skipped,omitempty"`
	Held    int64   `json:"rows_held,omitempty"`
	Missing []int64 `json:"missing,omitempty"`

	Wild        []int64   `json:"wild,omitempty"`
	WildSquares []float64 `json:"wild_squares,omitempty"`
	LeftOut     int64     `json:"rows_left_out,omitempty"`

	Notes   []Note `json:"notes,omitempty"`
	Ignored []Note `json:"ignored,omitempty"`

	Group      string     `json:"group,omitempty"`
	Comparison Comparison `json:"comparison,omitzero"`
	Summaries  []byte     `json:"summaries,omitempty"`

	States     []KnownState `json:"states,omitempty"`
	Relearning bool         `json:"relearning,omitempty"`
	Excused    int64        `json:"excused,omitempty"`

	History []byte `json:"history,omitempty"`
}

// EncodeReport returns r as an Arrow IPC stream.
func EncodeReport(r Report) ([]byte, error) {
	if err := r.validate(); err != nil {
		return nil, fmt.Errorf("encoding a report: %w", err)
	}
	document := reportDocument{
		versioned: versioned{Format},
		Site:      r.Site, Time: r.Time, Columns: r.Columns,
		Skipped: r.Skipped, Held: r.Held, Missing: r.Missing,
		Wild: r.Wild, WildSquares: r.WildSquares, LeftOut: r.LeftOut, Notes: r.Notes, Ignored: r.Ignored,
		Group: r.Group, Comparison: r.Comparison, Summaries: r.Summaries, States: r.States, Relearning: r.Relearning,
		History: r.History, Excused: r.Excused,
	}
	if r.Stats != nil {
		document.Report = *r.Stats
	}
	return arrowio.AppendDocument(nil, &document)
}

// DecodeReport reads and validates a report, be it from [EncodeReport] or from
// another Arrow writer. The result shares no memory with payload.
func DecodeReport(payload []byte) (Report, error) {
	var d reportDocument
	if err := decodeDocument(payload, &d); err != nil {
		return Report{}, classify("report", err)
	}
	r := Report{
		Site: d.Site, Time: d.Time, Columns: d.Columns, Skipped: d.Skipped, Held: d.Held, Missing: d.Missing,
		Wild: d.Wild, WildSquares: d.WildSquares, LeftOut: d.LeftOut, Notes: d.Notes, Ignored: d.Ignored,
		Group: d.Group, Comparison: d.Comparison, Summaries: d.Summaries, States: d.States, Relearning: d.Relearning,
		History: d.History, Excused: d.Excused,
	}
	if d.Rows != 0 || d.Mean != nil || d.Eigenvalues != nil {
		r.Stats = &d.Report
	}
	if err := r.validate(); err != nil {
		return Report{}, classify("report", err)
	}
	return r, nil
}

func (r Report) validate() error {
	if len(r.Columns) == 0 {
		return errors.New("it names no columns")
	}
	err := errors.Join(
		checkSite(r.Site, r.Columns, r.Missing, append([]int64{r.Skipped, r.Held, r.LeftOut}, r.Wild...)...),
		checkOptional("wild", len(r.Wild), len(r.Columns)),
		checkOptional("wild_squares", len(r.WildSquares), len(r.Columns)),
		checkNotes(r.Notes, r.Ignored), checkGroup(r.Group), r.Comparison.validate(), checkStates(r.States),
	)
	if err != nil || r.Stats == nil {
		return err
	}
	if len(r.Stats.Mean) != len(r.Columns) {
		return fmt.Errorf("mean has %d entries for %d columns", len(r.Stats.Mean), len(r.Columns))
	}
	return r.Stats.Validate()
}
