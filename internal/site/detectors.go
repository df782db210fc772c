package site

import (
	"github.com/eigenfleet/eigenfleet/internal/monitor"
	"github.com/eigenfleet/eigenfleet/internal/monitor/baseline"
	"github.com/eigenfleet/eigenfleet/internal/monitor/fleetmodel"
	"github.com/eigenfleet/eigenfleet/internal/monitor/mode"
	"github.com/eigenfleet/eigenfleet/internal/monitor/peer"
	"github.com/eigenfleet/eigenfleet/internal/monitor/sensor"
	"github.com/eigenfleet/eigenfleet/internal/monitor/silence"
	"github.com/eigenfleet/eigenfleet/internal/monitor/wear"
	"github.com/eigenfleet/eigenfleet/internal/stream/config"
)

// detectors lists them all, in the order in which they see a row.
var detectors = []registration{
	{sensor.Kind, config.Settings.MonitorsSites},
	{silence.Kind, config.Settings.MonitorsSites},
	{wear.Kind, config.Settings.MonitorsSites},
	{mode.Kind, config.Settings.MonitorsSites},
	{baseline.Kind, config.Settings.MonitorsSites},
	{peer.Kind, config.Settings.ComparesPeers},
	{fleetmodel.Kind, config.Settings.MonitorsFleet},
}

type registration struct {
	kind func() monitor.Kind        // is called once for each engine
	runs func(config.Settings) bool // reports whether a pipeline uses it
}
