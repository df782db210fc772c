package pipeline

import (
	"time"

	"github.com/eigenfleet/eigenfleet/internal/stream/config"
	"github.com/eigenfleet/eigenfleet/pca"
)

// What is done with a row that has a missing cell.
const (
	// MissingSkip leaves the row out and counts it as skipped.
	MissingSkip = config.MissingSkip
	// MissingHold repeats the column's last value at that site.
	MissingHold = config.MissingHold
)

// What rows are judged against, for alerts.
const (
	// MonitorSite judges each site against its own normal behaviour.
	MonitorSite = config.MonitorSite
	// MonitorFleet judges every site against the fleet's model, or its baseline.
	MonitorFleet = config.MonitorFleet
)

// Settings govern a pipeline. The aggregator stores them, and estimators follow.
// Changing them needs no rows to be sent again, but HalfLife, Missing and what
// Robust does to wild rows apply only to rows that come afterwards.
type Settings struct {
	pca.Settings
	// Columns names the variables. By default the first shard does.
	Columns []string `json:"columns,omitempty"`
	// Missing is MissingSkip, the default, or MissingHold. A shard may say otherwise.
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
}

// Validate reports the first setting that is out of range.
func (s Settings) Validate() error { return config.Settings(s).Validate() }
