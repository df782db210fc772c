package site

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/pack"
	"github.com/eigenfleet/eigenfleet/internal/stream/config"
	"github.com/eigenfleet/eigenfleet/internal/stream/screen"
	"github.com/eigenfleet/eigenfleet/pca"
)

// Checkpoint returns the state to store, and frees the tally's work space.
func (t *Tally) Checkpoint() (codec.Checkpoint, error) {
	t.flush()
	t.batch = nil // most of many sites are idle most of the time
	alert, err := json.Marshal(t.alert)
	c := codec.Checkpoint{
		Site: t.name, Columns: t.columns, Sequence: t.Sequence, Sources: t.sources, Moments: t.moments.State(),
		Seen: t.seen, Skipped: t.skipped, Held: t.held, Missing: t.missing, Last: t.last, Alert: alert, Updated: t.updated,
		Screen: t.screen.Encode(), Outbox: t.Outbox, Accepted: t.accepted,
		Notes: t.intake.notes, Ignored: t.intake.ignored, Intake: t.intake.encode(len(t.columns)),
	}
	if t.monitor != nil {
		c.Monitor = t.monitor.Encode()
		t.monitor.Rest()
	}
	return c, err
}

// Restore returns the tally that a checkpoint holds.
func Restore(name string, columns []string, s config.Settings, c codec.Checkpoint) (*Tally, error) {
	// Two slashes stood for themselves in format 1 and 2.
	if c.Site != name && strings.ReplaceAll(c.Site, "//", ".") != strings.ReplaceAll(name, "//", ".") {
		return nil, fmt.Errorf("%w: it is that of site %s", codec.ErrDamaged, names.Quote(c.Site))
	}
	p := len(columns)
	if !slices.Equal(c.Columns, columns) {
		return nil, fmt.Errorf("%w: its columns are not the pipeline's", codec.ErrDamaged)
	}
	if len(c.Moments.Mean) != p || len(c.Missing) != p || len(c.Last) != p {
		return nil, fmt.Errorf("%w: it does not hold %d columns throughout", codec.ErrDamaged, p)
	}
	t := &Tally{
		name: name, columns: columns, Sequence: c.Sequence, updated: c.Updated, sources: c.Sources,
		seen: c.Seen, skipped: c.Skipped, held: c.Held, missing: c.Missing, last: c.Last,
		options: screening(s), accepted: c.Accepted, Outbox: c.Outbox, intake: intake{notes: c.Notes, ignored: c.Ignored},
	}
	switch err := t.restore(c); {
	case errors.Is(err, pack.ErrNewer):
		return nil, fmt.Errorf("%w: %w; upgrade eigenfleet", codec.ErrNewerFormat, err)
	case err != nil:
		return nil, fmt.Errorf("%w: %w", codec.ErrDamaged, err)
	}
	return t, nil
}

// restore reads the parts of a checkpoint that have rules of their own.
func (t *Tally) restore(c codec.Checkpoint) error {
	moments, err := pca.RestoreMoments(c.Moments)
	if err != nil {
		return err
	}
	t.setMoments(moments)
	if len(c.Alert) > 0 {
		if err := json.Unmarshal(c.Alert, &t.alert); err != nil {
			return err
		}
	}
	if len(c.Monitor) > 0 {
		if t.monitor, err = monitor.Decode(t.columns, c.Monitor); err != nil {
			return fmt.Errorf("its monitor: %w", err)
		}
	}
	if len(c.Intake) > 0 {
		if err := pack.Read(c.Intake, intakeVersion, t.intake.fields(len(t.columns))); err != nil {
			return fmt.Errorf("its open intervals: %w", err)
		}
	}
	if len(c.Screen) == 0 {
		mean, spread := moments.Spread()
		t.screen = screen.Resume(moments.Rows(), mean, spread)
	} else if t.screen, err = screen.Decode(len(t.columns), c.Screen); err != nil {
		return fmt.Errorf("its screen: %w", err)
	}
	return nil
}
