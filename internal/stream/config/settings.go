// Package config holds the settings that govern a pipeline, and the rules for them.
package config

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/input/field"
	"github.com/eigenfleet/eigenfleet/internal/input/payload"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/pca"
)

// The values of Settings.Missing, Settings.Monitor and Settings.Peers.
const (
	MissingSkip  = "skip"
	MissingHold  = "hold"
	MissingUse   = "use"
	MonitorSite  = "site"
	MonitorFleet = "fleet"
	PeersAuto    = "auto"
	PeersOff     = "off"
)

// Settings has the fields of pipeline.Settings, which describes them.
type Settings struct {
	pca.Settings
	Columns  []string      `json:"columns,omitempty"`
	Missing  string        `json:"missing,omitempty"`
	Alpha    float64       `json:"alpha,omitempty"`
	NoAlerts bool          `json:"no_alerts,omitempty"`
	SiteTTL  time.Duration `json:"site_ttl,omitempty"`
	Monitor  string        `json:"monitor,omitempty"`
	Robust   bool          `json:"robust,omitempty"`

	Exclude     []string      `json:"exclude,omitempty"`
	NA          []string      `json:"na,omitempty"`
	Every       time.Duration `json:"every,omitempty"`
	Readings    string        `json:"readings,omitempty"`
	NameColumns []string      `json:"name_columns,omitempty"`
	ValueColumn string        `json:"value_column,omitempty"`
	TimeColumn  string        `json:"time_column,omitempty"`
	TimeZone    string        `json:"time_zone,omitempty"`
	DateOrder   string        `json:"date_order,omitempty"`

	Peers string `json:"peers,omitempty"`
	Group string `json:"group,omitempty"`

	Inputs []string `json:"inputs,omitempty"`
}

// Choice returns --columns and --exclude.
func (s Settings) Choice() field.Choice { return field.Choice{Columns: s.Columns, Exclude: s.Exclude} }

// FixedColumns returns the columns that the settings name, or none if they hold a pattern.
func (s Settings) FixedColumns() []string {
	if slices.ContainsFunc(s.Columns, names.IsPattern) {
		return nil
	}
	return slices.DeleteFunc(slices.Clone(s.Columns), func(c string) bool { return s.Choice().Claim(c) == field.Refused })
}

// Rules returns how to read messages. An estimator that lacks the aggregator's zone reads
// times without a zone as UTC.
func (s Settings) Rules() payload.Rules {
	times, _ := field.NewTimes(s.TimeZone, s.DateOrder)
	return payload.Rules{Choice: s.Choice(), Readings: s.Readings, NameColumns: s.NameColumns, ValueColumn: s.ValueColumn, TimeColumn: s.TimeColumn, Times: times, Joins: s.Every > 0}
}

// MonitorsSites reports whether alerts judge each site against its own past.
func (s Settings) MonitorsSites() bool { return !s.NoAlerts && s.Monitor != MonitorFleet }

// MonitorsFleet reports whether alerts judge each site against the fleet's model.
func (s Settings) MonitorsFleet() bool { return !s.NoAlerts && s.Monitor == MonitorFleet }

// ComparesPeers reports whether alerts also judge each site against the others of its group.
func (s Settings) ComparesPeers() bool { return s.MonitorsSites() && s.Peers != PeersOff }

// Validate reports the first setting that is out of range.
func (s Settings) Validate() error {
	switch {
	case !(s.Alpha >= 0 && s.Alpha < 1):
		return fmt.Errorf("alpha %v is not between 0 and 1", s.Alpha)
	case s.Monitor != "" && s.Monitor != MonitorSite && s.Monitor != MonitorFleet:
		return fmt.Errorf("the monitor is %q or %q, not %q", MonitorSite, MonitorFleet, s.Monitor)
	case s.Peers != "" && s.Peers != PeersAuto && s.Peers != PeersOff:
		return fmt.Errorf("peers is %q or %q, not %q", PeersAuto, PeersOff, s.Peers)
	case s.SiteTTL < 0:
		return fmt.Errorf("site TTL %v is negative", s.SiteTTL)
	case s.Every < 0 || s.Every > 366*24*time.Hour:
		return fmt.Errorf("the interval %v is not between 0 and a year", s.Every)
	case len(s.Columns) > 0 && len(s.FixedColumns()) == 0 && !slices.ContainsFunc(s.Columns, names.IsPattern):
		return errors.New("--exclude leaves none of --columns")
	case len(s.Columns) > 0:
		if err := CheckColumns(s.Columns); err != nil {
			return err
		}
	}
	return errors.Join(CheckMissing(s.Missing), checkGroupPattern(s.Group), checkInputs(s.Inputs), s.Settings.Validate())
}

// CheckMissing refuses an unknown policy for missing cells.
func CheckMissing(policy string) error {
	if policy != "" && policy != MissingSkip && policy != MissingHold && policy != MissingUse {
		return fmt.Errorf("missing values are handled by %q, %q or %q, not %q", MissingSkip, MissingHold, MissingUse, policy)
	}
	return nil
}

// ReportKey stands for the settings that shape a report.
func (s Settings) ReportKey() string {
	key := fmt.Sprintf("method=%s rank=%d share=%g standardize=%t center=%t", s.Method, s.Rank, s.Share, s.Standardize, !s.NoCenter)
	if s.Group != "" {
		key += fmt.Sprintf(" group=%+q", s.Group)
	}
	return key
}

// CheckColumns refuses names that cannot be those of a pipeline.
func CheckColumns(columns []string) error {
	if len(columns) == 0 {
		return errors.New("there is no numeric column")
	}
	if len(columns) > limits.Columns {
		return fmt.Errorf("%d columns exceed the limit of %d", len(columns), limits.Columns)
	}
	seen := make(map[string]bool, len(columns))
	for i, column := range columns {
		if err := names.Check(column); err != nil {
			return fmt.Errorf("column %d: %w", i+1, err)
		}
		if seen[column] {
			return fmt.Errorf("column %s appears twice", names.Quote(column))
		}
		seen[column] = true
	}
	return nil
}
