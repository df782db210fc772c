package cli

import (
	"errors"
	"strconv"
	"time"

	"github.com/spf13/pflag"

	"github.com/eigenfleet/eigenfleet/internal/input/field"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/stream/config"
	"github.com/eigenfleet/eigenfleet/pca"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

// Model holds the flags that say what model to fit. What it holds before Bind
// is the default.
type Model struct{ pipeline.Settings }

// Bind declares the flags.
func (m *Model) Bind(flags *pflag.FlagSet) {
	m.Method = pca.LRC
	help := "`number` of components, or a share of the variance such as 0.9"
	if m.Rank == 0 {
		help += " (default 5)"
	}
	parsedVar(flags, &m.Rank, "rank", help, m.parseRank)
	ChoiceVar(flags, &m.Method, "method", "`method` that merges the sites", pca.Methods()...)
	flags.BoolVar(&m.Standardize, "standardize", m.Standardize, "scale each column to unit variance; use it when the units differ")
	flags.BoolVar(&m.NoCenter, "no-center", false, "do not subtract the mean")
	parsedVar(flags, &m.HalfLife, "half-life", "forget the past: a row counts half after this many later `rows` at its site", parseHalfLife)
	flags.BoolVar(&m.Robust, "robust", false, "leave wild rows, and sites that are unlike all others, out of the model")
	m.Missing = pipeline.MissingSkip
	BindMissing(flags, &m.Missing)
}

// BindLive declares the flags that only a running fleet needs.
func (m *Model) BindLive(flags *pflag.FlagSet) {
	flags.StringSliceVar(&m.Columns, "columns", nil, "`names` of the pipeline's columns, or patterns with * (default the variables of the first shard)")
	flags.StringSliceVar(&m.Exclude, "exclude", nil, "`names` or patterns of the fields that are never to be columns")
	flags.StringSliceVar(&m.NA, "na", nil, "`list` of numbers that stand for a missing value, such as -200 or wave*=99")
	Shape{&m.Readings, &m.NameColumns, &m.ValueColumn, &m.TimeColumn, &m.TimeZone, &m.DateOrder, &m.Every}.Bind(flags)
	DurationVar(flags, &m.SiteTTL, "site-ttl", "leave a site out of the model once it has been silent for this `duration`")
	m.Monitor = pipeline.MonitorSite
	ChoiceVar(flags, &m.Monitor, "monitor", "`reference` for alerts, each site's own past or the fleet's model", pipeline.MonitorSite, pipeline.MonitorFleet)
	m.BindAlpha(flags)
	m.BindInputs(flags)
	m.BindPeers(flags)
	flags.BoolVar(&m.NoAlerts, "no-alerts", false, "do not score incoming rows")
}

// Shape points at the settings that say where names, values and times are, in a file or a message.
type Shape struct {
	Readings                                     *string
	NameColumns                                  *[]string
	ValueColumn, TimeColumn, TimeZone, DateOrder *string
	Every                                        *time.Duration
}

// Bind declares the flags.
func (s Shape) Bind(flags *pflag.FlagSet) {
	flags.StringVar(s.Readings, "readings", "", "dotted `path` to the readings within JSON, such as uplink_message.decoded_payload")
	flags.StringSliceVar(s.NameColumns, "name-column", nil, "`columns`, keys or tags that name each reading")
	flags.StringVar(s.ValueColumn, "value-column", "", "`column` or key that holds each named reading's value")
	flags.StringVar(s.TimeColumn, "time-column", "", "`column` or key that holds each row's time")
	flags.StringVar(s.TimeZone, "time-zone", "", "`zone` of times that state none, such as Europe/Berlin or +05:30 (default UTC)")
	ChoiceVar(flags, s.DateOrder, "date-order", "`order` of a date such as 03/04/25", field.DayFirst, field.MonthFirst, field.YearFirst)
	DurationVar(flags, s.Every, "every", "make one row of a site's readings in each interval of this `duration`")
}

// BindAlpha declares the flag that sets the sensitivity of alerts.
func (m *Model) BindAlpha(flags *pflag.FlagSet) {
	AlphaVar(flags, &m.Alpha, "sensitivity of alerts, as a `share`: 0.1 is keener, 0.001 quieter")
}

// BindInputs declares the flag that names the columns which a machine is given.
func (m *Model) BindInputs(flags *pflag.FlagSet) {
	flags.StringSliceVar(&m.Inputs, "inputs", nil, "`names` or patterns of the columns that a machine is given, such as weather, load or set points")
}

// BindPeers declares the flags that say which sites are compared with each other.
func (m *Model) BindPeers(flags *pflag.FlagSet) {
	flags.StringVar(&m.Group, "group", "", "`pattern` that finds a site's group in its name, such as '{group}-*'")
	ChoiceVar(flags, &m.Peers, "peers", "`mode` of comparing each site with its group, which is on by default", config.PeersAuto, config.PeersOff)
}

// Check refuses settings that no fleet could use.
func (m *Model) Check() error { return Usage(m.Validate()) }

// BindMissing declares --missing.
func BindMissing(flags *pflag.FlagSet, target *string) {
	ChoiceVar(flags, target, "missing", "`policy` for a missing cell (hold repeats the last value, use counts the other cells)", pipeline.MissingSkip, pipeline.MissingHold, pipeline.MissingUse)
}

// parseRank returns the rank, or else stores a share and returns 0.
func (m *Model) parseRank(text string) (int, error) {
	if rank, err := strconv.Atoi(text); err == nil && rank >= 1 && rank <= limits.ExactColumns {
		m.Share = 0
		return rank, nil
	}
	share, err := strconv.ParseFloat(text, 64)
	if err != nil || !(share > 0 && share < 1) {
		return 0, errors.New("expected a whole number from 1 to " + strconv.Itoa(limits.ExactColumns) + ", or a share between 0 and 1 such as 0.9")
	}
	m.Share = share
	return 0, nil
}

func parseHalfLife(text string) (float64, error) {
	rows, err := strconv.ParseFloat(text, 64)
	if err != nil {
		return 0, errors.New("expected a number of rows")
	}
	return rows, nil
}
