// Package overheat is the least that a detector can be. It alarms while the last column is over 100.
package overheat

import (
	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
	"github.com/eigenfleet/eigenfleet/internal/pack"
)

// Kind describes the detector.
func Kind() monitor.Kind {
	return monitor.Kind{Name: "overheat", Version: 1, New: func(columns []string) monitor.Detector { return &detector{columns: columns} }}
}

// hotFor is the nanoseconds for which a column must be hot: five minutes.
const hotFor = 300e9

type detector struct {
	columns []string
	since   int64 // when it became hot, or 0
	alarmed bool
}

func (d *detector) Observe(r *monitor.Row) []monitor.Finding {
	last := len(d.columns) - 1
	switch {
	case r.Cells[last] <= 100:
		d.Accept()
	case d.since == 0:
		d.since = r.Time
	case !d.alarmed && r.Time-d.since >= hotFor:
		d.alarmed = true
		return []monitor.Finding{{Reason: "overheat", FirstRow: r.Offset, Columns: []codec.Contribution{{Column: d.columns[last], Share: 1}}}}
	}
	return nil
}

func (d *detector) InAlarm() bool { return d.alarmed }
func (d *detector) Accept()       { d.since, d.alarmed = 0, false }
func (d *detector) Bytes() int64  { return 16 }

func (d *detector) Reorder(columns []string, _ []int) bool {
	d.columns = columns
	return false
}

func (d *detector) Fields(c *pack.Coder) {
	c.Signed(&d.since)
	c.Bools(&d.alarmed)
}
