// Package legacy migrates checkpoints of formats 1 to 5, which hold all of the site monitor in
// one field and the fleet monitor in another.
package legacy

import (
	"encoding/json"
	"fmt"
	"slices"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
	"github.com/eigenfleet/eigenfleet/internal/monitor/baseline"
	"github.com/eigenfleet/eigenfleet/internal/monitor/fleetmodel"
	"github.com/eigenfleet/eigenfleet/internal/monitor/sensor"
	"github.com/eigenfleet/eigenfleet/internal/monitor/silence"
	"github.com/eigenfleet/eigenfleet/internal/pack"
)

// lastVersion is that of the last layout of Checkpoint.Monitor. The baseline detector goes on
// counting from there, and the layouts of the other two have not changed since.
const lastVersion = 2

// Migrate fills in the Alarm and Detectors of such a checkpoint.
func Migrate(c *codec.Checkpoint) error {
	var alarm monitor.AlarmState
	if len(c.Monitor) > 0 {
		sensors, pace, past := sensor.New(c.Columns), new(silence.Detector), baseline.New(c.Columns)
		err := pack.Read(c.Monitor, lastVersion, func(coder *pack.Coder) {
			sensors.Fields(coder)
			pace.Fields(coder)
			readAlarm(coder, c.Columns, &alarm, &past.Progress)
			past.Fields(coder)
		})
		if err != nil {
			return fmt.Errorf("its monitor: %w", err)
		}
		past.Rows, alarm.Frozen = sensors.Rows(), past.Frozen()
		c.Detectors = append(c.Detectors, sensor.Kind().Save(sensors), silence.Kind().Save(pace), baseline.Kind().Save(past))
	}
	if len(c.Alert) > len("{}") {
		var fleet fleetmodel.Detector
		if err := json.Unmarshal(c.Alert, &fleet.State); err != nil {
			return fmt.Errorf("its fleet monitor: %w", err)
		}
		alarm.Open = alarm.Open || fleet.InAlarm()
		c.Detectors = append(c.Detectors, fleetmodel.Kind().Save(&fleet))
	}
	c.Alarm = alarm.Encode()
	return nil
}

func readAlarm(c *pack.Coder, columns []string, alarm *monitor.AlarmState, p *baseline.Progress) {
	c.Ints(&alarm.LastRow, &alarm.OpenRows, &p.Run.First, &p.Run.Rows)
	c.Bools(&alarm.Open, &p.Deviated, &alarm.Accepted)
	c.Floats(&p.Run.T2, &p.Run.SPE, &alarm.T2Limit)
	var named []float64 // pairs of a column and its share
	c.Rows(&named, 2, monitor.Named)
	for pair := range slices.Chunk(named, 2) {
		known := pair[0] >= 0 && pair[0] < float64(len(columns))
		c.Require(known, "an alarm names no column")
		if known {
			alarm.Columns = append(alarm.Columns, codec.Contribution{Column: columns[int(pair[0])], Share: pair[1]})
		}
	}
}
