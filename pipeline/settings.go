package pipeline

import (
	"cmp"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/input/field"
	"github.com/eigenfleet/eigenfleet/internal/stream/config"
	"github.com/eigenfleet/eigenfleet/pca"
)

// What is done with a row that has a missing cell.
const (
	// MissingSkip leaves the row out and counts it as skipped.
	MissingSkip = config.MissingSkip
	// MissingHold repeats the column's last value at that site.
	MissingHold = config.MissingHold
	// MissingUse counts every cell that the row has.
	MissingUse = config.MissingUse
)

// What rows are judged against, for alerts.
const (
	// MonitorSite judges each site against its own normal behaviour.
	MonitorSite = config.MonitorSite
	// MonitorFleet judges every site against the fleet's model, or its baseline.
	MonitorFleet = config.MonitorFleet
)

// Settings govern a pipeline. The aggregator stores them, and estimators follow.
// Changing them needs no rows to be sent again, but HalfLife, Missing, what Robust
// does to wild rows and all that says how to read messages apply only to rows that come afterwards.
type Settings struct {
	pca.Settings
	// Columns names the variables, or gives patterns with * for those of the first shard's
	// fields that are. By default all are, but for clocks, counters, totals and ids.
	Columns []string `json:"columns,omitempty"`
	// Missing is MissingSkip, the default, MissingHold or MissingUse. A shard may say otherwise.
	Missing string `json:"missing,omitempty"`
	// Alpha trades the sensitivity of alerts against quiet: smaller is quieter. Under
	// MonitorFleet it is the share of normal rows beyond each limit. The default is 0.01.
	Alpha float64 `json:"alpha,omitempty"`
	// NoAlerts turns live scoring off.
	NoAlerts bool `json:"no_alerts,omitempty"`
	// SiteTTL drops a site from the model when it has sent no rows for this long,
	// until it sends more. Zero never does.
	SiteTTL time.Duration `json:"site_ttl,omitempty"`
	// Monitor is MonitorSite, the default, or MonitorFleet.
	Monitor string `json:"monitor,omitempty"`
	// Robust leaves wild rows, and sites that are unlike all others, out of the model.
	Robust bool `json:"robust,omitempty"`

	// Exclude holds names and patterns of fields that are never to become columns.
	Exclude []string `json:"exclude,omitempty"`
	// NA lists numbers that stand for a missing cell. COLUMN=NUMBER confines one to a name or pattern.
	NA []string `json:"na,omitempty"`
	// Every makes one row of a site's readings in each interval of this length.
	Every time.Duration `json:"every,omitempty"`
	// Readings is the dotted path to the readings within a JSON message.
	Readings string `json:"readings,omitempty"`
	// NameColumns and ValueColumn are the keys or tags that hold a reading's name and value.
	NameColumns []string `json:"name_columns,omitempty"`
	ValueColumn string   `json:"value_column,omitempty"`
	// TimeColumn is the key that holds a row's time. TimeZone is that of times which state
	// none, by default UTC. DateOrder is "dmy", "mdy" or "ymd", for dates such as 03/04/25.
	TimeColumn string `json:"time_column,omitempty"`
	TimeZone   string `json:"time_zone,omitempty"`
	DateOrder  string `json:"date_order,omitempty"`

	// Peers is "auto", the default, to compare each site with the others of its group where
	// that is possible, or "off".
	Peers string `json:"peers,omitempty"`
	// Group is a pattern that finds a site's group in its name: "{group}-*" puts p1-07 in p1.
	// {group} takes as little as it can, * stands for any text and ? for one character.
	// A group that the site's rows state in their shards wins over it.
	Group string `json:"group,omitempty"`

	// Inputs holds names and patterns, as in Columns, of the columns that a machine is given, such
	// as the weather, its load or a set point. MonitorSite uses the first 64 such columns to explain
	// the others. They stay ordinary columns of the fleet's model.
	Inputs []string `json:"inputs,omitempty"`
}

// Validate reports the first setting that is out of range.
func (s Settings) Validate() error {
	_, err := field.NewTimes(s.TimeZone, s.DateOrder)
	return cmp.Or(config.Settings(s).Validate(), err)
}
