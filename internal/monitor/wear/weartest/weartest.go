// Package weartest makes the histories of sites for tests.
package weartest

import (
	"github.com/eigenfleet/eigenfleet/internal/monitor"
	"github.com/eigenfleet/eigenfleet/internal/monitor/wear"
)

// History returns the encoded history of a site without peers, given the time and cells of each of its rows.
func History(columns []string, rows int, row func(i int) (at int64, cells []float64)) []byte {
	m := monitor.New(columns)
	m.Use([]*monitor.Kind{new(wear.Kind())}, 0)
	for i := range rows {
		at, cells := row(i)
		m.ObserveRow(monitor.Row{Options: new(monitor.Options), Offset: int64(i), Time: at, Cells: cells})
	}
	return monitor.First[*wear.Detector](m).History(nil).Encode()
}
