package codec

import "time"

// The values of [Condition.Trend] and [ColumnCondition.Trend].
const (
	// TrendWorsening is a steady move away from the mark, which is still going on.
	TrendWorsening = "worsening"
	// TrendImproving is one back to the mark, or towards peers that the site was far from.
	TrendImproving = "improving"
	TrendSteady    = "steady"
	// TrendUnknown means that there is too little history to tell.
	TrendUnknown = "unknown"
)

// The values of [ColumnCondition.Against].
const (
	// AgainstPeers is the level of the site's group at the same times.
	AgainstPeers = "peers"
	// AgainstMark is the site's own early level, given its inputs, its state and its peers' season.
	AgainstMark = "mark"
)

// A Condition says how a site has stood over a recent window, and where it is heading. It is no
// alarm, and no forecast of a failure.
type Condition struct {
	Site  string `json:"site"`
	Group string `json:"group,omitempty"`
	// Score ranks the sites. It is the length of the vector of all the columns' Sigma.
	Score float64 `json:"score"`
	// Trend is worsening if that of any column is.
	Trend string `json:"trend"`
	// Text says it all in a sentence.
	Text string `json:"text"`
	// Columns lists the leading ones, the farthest off first.
	Columns []ColumnCondition `json:"columns"`
	// Rows counts those since the mark began, and WindowRows those in the window. That lies between
	// From and To, which are zero if the rows have no times.
	Rows       int64     `json:"rows"`
	WindowRows int64     `json:"window_rows"`
	From       time.Time `json:"from,omitzero"`
	To         time.Time `json:"to,omitzero"`
	// Withheld says that the site's values stay behind a leaf node. It has then judged itself, by its
	// own noise and over the default window, and its rates are in units of Sigma.
	Withheld bool `json:"withheld,omitempty"`
}

// A ColumnCondition is the part of a [Condition] that one column has. Its values are in its own units.
type ColumnCondition struct {
	Column    string `json:"column"`
	Direction string `json:"direction"`
	// Against says what Expected is. Of the two, it is the one from which the column is farther.
	Against string `json:"against"`
	// Sigma is that distance, in standard deviations of the column's noise.
	Sigma float64 `json:"sigma"`
	// Change is Observed less Expected. Percent is that as a share of Expected, and is nil unless
	// that is positive and clear of the noise. All four are nil if they are withheld.
	Observed *float64 `json:"observed,omitempty"`
	Expected *float64 `json:"expected,omitempty"`
	Change   *float64 `json:"change,omitempty"`
	Percent  *float64 `json:"percent,omitempty"`

	Trend string `json:"trend"`
	// Rate is nil unless it is worsening or improving.
	Rate *Rate `json:"rate,omitempty"`
}

// A Rate is how fast a column is moving.
type Rate struct {
	// Change is the signed change in each Per, which is "day" or "row". Error is its standard error.
	Change float64 `json:"change"`
	Error  float64 `json:"error"`
	Per    string  `json:"per"`
	// Since is about when the move began. SinceRow takes its place if the rows have no times.
	Since    time.Time `json:"since,omitzero"`
	SinceRow int64     `json:"since_row,omitempty"`
}

// A LongTrend is the whole life of a site, as the means of some spans of it. Older spans are longer.
type LongTrend struct {
	// From and To are the ends of each span: Unix milliseconds if Timed, and otherwise numbers of rows.
	Timed bool   `json:"timed"`
	From  Series `json:"from"`
	To    Series `json:"to"`
	// Former counts the first spans, which are from before the present mark began.
	Former int `json:"former,omitempty"`
	// Sigma is that of the leading column in each span, with its sign and without brief spikes, or NaN.
	Sigma Series `json:"sigma"`
	// Columns lists the leading ones. It is empty if their values are withheld.
	Columns []LongTrace `json:"columns,omitempty"`
}

// A LongTrace is one column of a [LongTrend]. Against says what its Expected is.
type LongTrace struct {
	Trace
	Against string `json:"against"`
}
