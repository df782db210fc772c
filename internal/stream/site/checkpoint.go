package site

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/input/notes"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
	"github.com/eigenfleet/eigenfleet/internal/monitor/evidence"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/pack"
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
		Edition: t.edition, Pieces: t.pieces.Encode(),
	}
	if t.recorder != nil {
		c.Recorder = t.recorder.Encode()
	}
	if t.monitor != nil {
		c.Monitor = t.monitor.Encode()
		t.monitor.Rest()
	}
	return c, err
}

// Restore returns the tally that a checkpoint holds, with the columns as they are now.
func (d *Decoder) Restore(name string, c codec.Checkpoint) (*Tally, error) {
	// Two slashes stood for themselves in format 1 and 2.
	if c.Site != name && strings.ReplaceAll(c.Site, "//", ".") != strings.ReplaceAll(name, "//", ".") {
		return nil, fmt.Errorf("%w: it is that of site %s", codec.ErrDamaged, names.Quote(c.Site))
	}
	p := len(c.Columns)
	index, err := d.layout.Match(d.Columns(), c.Columns, c.Edition)
	if err != nil || c.Edition > d.layout.Edition {
		return nil, fmt.Errorf("%w: its columns are not the pipeline's", codec.ErrDamaged)
	}
	if len(c.Moments.Mean) != p || len(c.Missing) != p || len(c.Last) != p {
		return nil, fmt.Errorf("%w: it does not hold %d columns throughout", codec.ErrDamaged, p)
	}
	t := d.tally(name)
	t.Sequence, t.updated, t.sources, t.accepted, t.Outbox = c.Sequence, c.Updated, c.Sources, c.Accepted, c.Outbox
	t.seen, t.skipped, t.held, t.missing, t.last = c.Seen, c.Skipped, c.Held, c.Missing, c.Last
	t.intake, t.columns = intake{notes: c.Notes, ignored: c.Ignored}, c.Columns
	switch err := t.restore(c); {
	case errors.Is(err, pack.ErrNewer):
		return nil, fmt.Errorf("%w: %w; upgrade eigenfleet", codec.ErrNewerFormat, err)
	case err != nil:
		return nil, fmt.Errorf("%w: %w", codec.ErrDamaged, err)
	}
	if c.Edition != d.layout.Edition || !slices.Equal(c.Columns, d.Columns()) {
		t.reorder(d.Columns(), index, d.layout)
	}
	t.columns = d.Columns() // which all sites share
	return t, nil
}

// reorder makes column i what column index[i] was, or a new one if that is -1.
func (t *Tally) reorder(columns []string, index []int, l names.Layout) {
	if !names.InOrder(index, len(t.columns)) {
		t.moments.Reorder(index)
		t.screen.Reorder(index)
		t.intake.reorder(index)
		t.missing, t.last = names.Pick(t.missing, index, 0), names.Pick(t.last, index, math.NaN())
	}
	if t.monitor != nil {
		t.monitor.Reorder(columns, index)
	}
	if t.recorder != nil {
		t.recorder.Reorder(columns, index)
	}
	t.intake.notes = slices.DeleteFunc(t.intake.notes, func(n codec.Note) bool { return l.IsGone(n.Field) })
	t.intake.ignored = slices.DeleteFunc(t.intake.ignored, func(n codec.Note) bool {
		return slices.Contains(columns, n.Field) || n.Text == notes.Unknown && l.Gone[n.Field]
	})
}

// restore reads the parts of a checkpoint that have rules of their own.
func (t *Tally) restore(c codec.Checkpoint) error {
	moments, err := pca.RestoreMoments(c.Moments)
	if err != nil {
		return err
	}
	t.moments = moments
	moments.Configure(t.settings)
	if err := t.pieces.Decode(c.Pieces); err != nil {
		return fmt.Errorf("its pieces of shards: %w", err)
	}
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
	if len(c.Recorder) > 0 {
		if t.recorder, err = evidence.Decode(t.name, t.columns, c.Recorder); err != nil {
			return fmt.Errorf("its latest rows: %w", err)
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
