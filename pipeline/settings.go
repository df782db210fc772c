package pipeline

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/pca"
)

// What is done with a row that has a missing cell.
const (
	// MissingSkip leaves the row out and counts it as skipped.
	MissingSkip = "skip"
	// MissingHold repeats the column's last value at that site.
	MissingHold = "hold"
)

// What rows are judged against, for alerts.
const (
	// MonitorSite judges each site against its own normal behaviour.
	MonitorSite = "site"
	// MonitorFleet judges every site against the fleet's model, or its baseline.
	MonitorFleet = "fleet"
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

func (s Settings) monitorsSites() bool { return !s.NoAlerts && s.Monitor != MonitorFleet }
func (s Settings) monitorsFleet() bool { return !s.NoAlerts && s.Monitor == MonitorFleet }

// Validate reports the first setting that is out of range.
func (s Settings) Validate() error {
	switch {
	case !(s.Alpha >= 0 && s.Alpha < 1):
		return fmt.Errorf("alpha %v is not between 0 and 1", s.Alpha)
	case s.Monitor != "" && s.Monitor != MonitorSite && s.Monitor != MonitorFleet:
		return fmt.Errorf("the monitor is %q or %q, not %q", MonitorSite, MonitorFleet, s.Monitor)
	case s.SiteTTL < 0:
		return fmt.Errorf("site TTL %v is negative", s.SiteTTL)
	case len(s.Columns) > 0:
		if err := checkColumns(s.Columns); err != nil {
			return err
		}
	}
	return errors.Join(checkMissing(s.Missing), s.Settings.Validate())
}

func checkMissing(policy string) error {
	if policy != "" && policy != MissingSkip && policy != MissingHold {
		return fmt.Errorf("missing values are handled by %q or %q, not %q", MissingSkip, MissingHold, policy)
	}
	return nil
}

// reportKey stands for the settings that shape a report.
func (s Settings) reportKey() string {
	return fmt.Sprintf("method=%s rank=%d share=%g standardize=%t center=%t", s.Method, s.Rank, s.Share, s.Standardize, !s.NoCenter)
}

type storedSettings struct {
	Format int `json:"format"`
	Settings
}

// loadSettings returns the stored settings, and the message that holds them. That
// is the zero message if no aggregator has run.
func (c *Client) loadSettings(ctx context.Context) (Settings, message, error) {
	m, err := c.read(ctx, c.subjects.setting("model"))
	if err != nil || m.seq == 0 {
		return Settings{}, m, err
	}
	var stored storedSettings
	if err = json.Unmarshal(m.data, &stored); err == nil {
		err = stored.Validate()
	}
	if err != nil {
		return Settings{}, m, fmt.Errorf("the stored settings: %w: %w", codec.ErrDamaged, err)
	}
	return stored.Settings, m, nil
}

// storeSettings writes s unless the same is there already.
func (c *Client) storeSettings(ctx context.Context, s Settings) error {
	data, err := json.Marshal(storedSettings{codec.Format, s})
	if err != nil {
		return err
	}
	_, old, err := c.loadSettings(ctx)
	if err != nil && !errors.Is(err, codec.ErrDamaged) || bytes.Equal(old.data, data) {
		return err
	}
	_, err = c.replace(ctx, c.subjects.setting("model"), nil, data, versionOf(old))
	return err
}
