package payload

import (
	"slices"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/input/field"
)

// A Flag is a setting that only some messages have a use for.
type Flag uint8

// The flags. Those from FlagColumns on list fields, which need not be in every message.
const (
	FlagReadings Flag = iota
	FlagNameColumn
	FlagValueColumn
	FlagTimeColumn
	FlagTimeZone
	FlagDateOrder
	FlagSiteColumn
	FlagGroupColumn
	FlagSite
	FlagColumns
	FlagExclude
	FlagNA
)

func (f Flag) String() string {
	return "--" + [...]string{
		"readings", "name-column", "value-column", "time-column", "time-zone", "date-order", "site-column", "group-column", "site", "columns", "exclude", "na",
	}[f]
}

// A Setting is a flag with its value, or with one entry of its list.
type Setting struct {
	Flag  Flag
	Entry string
}

// Idle lists the settings that have had no effect so far. A nil one keeps no account.
type Idle struct {
	Settings []Setting
	// Since is when the first message came, or zero.
	Since time.Time
}

// NewIdle lists the rules that say how to read a message.
func NewIdle(r Rules) *Idle {
	idle := &Idle{}
	idle.Add(FlagReadings, r.Readings)
	idle.Add(FlagNameColumn, r.NameColumns...)
	idle.Add(FlagValueColumn, r.ValueColumn)
	idle.Add(FlagTimeColumn, r.TimeColumn)
	idle.Add(FlagDateOrder, r.Times.Order)
	idle.Add(FlagSiteColumn, r.SiteColumn)
	idle.Add(FlagGroupColumn, r.GroupColumn)
	if r.Times.Zone != nil {
		idle.Add(FlagTimeZone, r.Times.Zone.String())
	}
	return idle
}

// Add lists the entries of a flag that are not empty.
func (i *Idle) Add(flag Flag, entries ...string) {
	for _, entry := range entries {
		if entry != "" {
			i.Settings = append(i.Settings, Setting{flag, entry})
		}
	}
}

// Begin tells that a message has come.
func (i *Idle) Begin() {
	if i.Since.IsZero() {
		i.Since = time.Now()
	}
}

// Use strikes off the entries of a flag that cover a field, or all of them if its name is empty.
func (i *Idle) Use(flag Flag, name string) {
	if i != nil && len(i.Settings) > 0 {
		i.Settings = slices.DeleteFunc(i.Settings, func(s Setting) bool { return s.Flag == flag && (name == "" || field.Matches(s.Entry, name)) })
	}
}

// use tells that a flag has had its effect on a key.
func (k *keys) use(flag Flag, key *Key) {
	if key.used&(1<<flag) == 0 {
		key.used |= 1 << flag
		k.Idle.Use(flag, key.Name)
	}
}
