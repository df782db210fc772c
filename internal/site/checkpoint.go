package site

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/input/notes"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
	"github.com/eigenfleet/eigenfleet/internal/monitor/evidence"
	"github.com/eigenfleet/eigenfleet/internal/monitor/legacy"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/pack"
	"github.com/eigenfleet/eigenfleet/internal/stream/screen"
	"github.com/eigenfleet/eigenfleet/pca"
)

// Checkpoint returns the state to store, and frees its work space.
func (s *State) Checkpoint() codec.Checkpoint {
	s.flush()
	s.pending = nil // most of many sites are idle most of the time
	c := codec.Checkpoint{
		Site: s.name, Columns: s.columns, Sequence: s.Sequence, Sources: s.sources, Moments: s.moments.State(),
		Seen: s.seen, Skipped: s.skipped, Held: s.held, Missing: s.missing, Last: s.last, Updated: s.updated,
		Screen: s.screen.Encode(), Outbox: s.Outbox, Accepted: s.accepted,
		Notes: s.intake.notes, Ignored: s.intake.ignored, Intake: s.intake.encode(len(s.columns)),
		Edition: s.engine.layout.Edition, Pieces: s.pieces.Encode(),
		Recorder: s.recorder.Encode(), Clock: pack.Write(clockVersion, 128, s.clock.fields),
	}
	s.monitor.Save(&c)
	c.Detectors = append(c.Detectors, codec.DetectorState{Name: waitingName, Version: waitingVersion, State: pack.Write(waitingVersion, s.waiting.bytes(), s.waitingFields)[1:]})
	if len(s.open) > 0 {
		c.Detectors = append(c.Detectors, codec.DetectorState{Name: openName, Version: openVersion, State: pack.Write(openVersion, 2048, s.openFields)[1:]})
	}
	if len(s.waiting.rows) == 0 {
		s.waiting.rows, s.waiting.cells = nil, nil
	}
	return c
}

// Restore returns the state that a checkpoint holds, with the columns as they are now.
func (e *Engine) Restore(name string, c codec.Checkpoint) (*State, error) {
	// Two slashes stood for themselves in format 1 and 2.
	if c.Site != name && strings.ReplaceAll(c.Site, "//", ".") != strings.ReplaceAll(name, "//", ".") {
		return nil, fmt.Errorf("%w: it is that of site %s", codec.ErrDamaged, names.Quote(c.Site))
	}
	p := len(c.Columns)
	index, err := e.layout.Match(e.Columns(), c.Columns, c.Edition)
	if mismatch, differ := errors.AsType[*names.MismatchError](err); differ && mismatch.Extra == nil && e.layout.EverWiderThan(limits.ExactColumns) {
		err = nil // the site is narrow
	}
	if err != nil || c.Edition > e.layout.Edition {
		return nil, fmt.Errorf("%w: its columns are not the pipeline's", codec.ErrDamaged)
	}
	if len(c.Moments.Mean) != p || len(c.Missing) != p || len(c.Last) != p {
		return nil, fmt.Errorf("%w: it does not hold %d columns throughout", codec.ErrDamaged, p)
	}
	s := &State{engine: e, name: name, group: e.settings.GroupOf(name), clock: newClock()}
	s.Sequence, s.updated, s.sources, s.accepted, s.Outbox = c.Sequence, c.Updated, c.Sources, c.Accepted, c.Outbox
	s.seen, s.skipped, s.held, s.missing, s.last = c.Seen, c.Skipped, c.Held, c.Missing, c.Last
	s.intake, s.columns = intake{notes: c.Notes, ignored: c.Ignored}, c.Columns
	switch err := s.restore(c); {
	case errors.Is(err, pack.ErrNewer):
		return nil, fmt.Errorf("%w: %w; upgrade eigenfleet", codec.ErrNewerFormat, err)
	case err != nil:
		return nil, fmt.Errorf("%w: %w", codec.ErrDamaged, err)
	}
	columns := e.Columns() // which all sites share
	s.own = e.narrowIn(index)
	if s.own != nil {
		columns, index = names.Pick(columns, s.own, ""), names.Pick(index, s.own, -1)
	}
	if c.Edition != e.layout.Edition || !slices.Equal(c.Columns, columns) {
		s.reorder(columns, index, e.layout)
	}
	s.columns = columns
	return s, nil
}

// reorder makes column i what column index[i] was, or a new one if that is -1.
func (s *State) reorder(columns []string, index []int, l names.Layout) {
	if !names.InOrder(index, len(s.columns)) {
		if !s.engine.NoModel {
			s.moments.Reorder(index)
			s.screen.Reorder(index)
		}
		s.intake.reorder(index)
		s.waiting.cells = names.PickRows(s.waiting.cells, len(s.columns), index)
		s.missing, s.last = names.Pick(s.missing, index, 0), names.Pick(s.last, index, math.NaN())
	}
	s.monitor.Reorder(columns, index)
	s.recorder.Reorder(columns, index)
	s.intake.notes = slices.DeleteFunc(s.intake.notes, func(n codec.Note) bool { return l.IsGone(n.Field) })
	s.intake.ignored = slices.DeleteFunc(s.intake.ignored, func(n codec.Note) bool {
		return slices.Contains(columns, n.Field) || n.Text == notes.Unknown && l.Gone[n.Field]
	})
}

// restore reads the parts of a checkpoint that have rules of their own.
func (s *State) restore(c codec.Checkpoint) error {
	moments, err := pca.RestoreMoments(c.Moments)
	if err != nil {
		return err
	}
	s.moments = moments
	moments.Configure(s.engine.settings.Settings)
	if err := s.pieces.Decode(c.Pieces); err != nil {
		return fmt.Errorf("its pieces of shards: %w", err)
	}
	if err := s.restoreJudging(c); err != nil {
		return err
	}
	if len(c.Intake) > 0 {
		if err := pack.Read(c.Intake, intakeVersion, s.intake.fields(len(s.columns))); err != nil {
			return fmt.Errorf("its open intervals: %w", err)
		}
	}
	if len(c.Screen) == 0 {
		mean, spread := moments.Spread()
		s.screen = screen.Resume(moments.Rows(), mean, spread)
	} else if s.screen, err = screen.Decode(len(s.columns), c.Screen); err != nil {
		return fmt.Errorf("its screen: %w", err)
	}
	return nil
}

// takeEntry reads and removes what is stored among the detectors' states under a name, if anything is.
func takeEntry(c *codec.Checkpoint, name string, version byte, fields func(*pack.Coder)) error {
	i := slices.IndexFunc(c.Detectors, func(d codec.DetectorState) bool { return d.Name == name })
	if i < 0 {
		return nil
	}
	entry := c.Detectors[i]
	c.Detectors = slices.Concat(c.Detectors[:i], c.Detectors[i+1:])
	return pack.ReadBody(entry.State, entry.Version, version, fields)
}

func (s *State) restoreJudging(c codec.Checkpoint) (err error) {
	if len(c.Alarm) == 0 {
		if err := legacy.Migrate(&c); err != nil {
			return err
		}
	}
	if err := takeEntry(&c, waitingName, waitingVersion, s.waitingFields); err != nil {
		return fmt.Errorf("its waiting rows: %w", err)
	}
	s.takeGroup(s.stated)
	if err := takeEntry(&c, openName, openVersion, s.openFields); err != nil {
		return fmt.Errorf("its open alarms: %w", err)
	}
	if s.monitor, err = monitor.Restore(c, s.engine.known); err != nil {
		return err
	}
	s.monitor.IntervalAt = s.intervalAt
	if len(c.Recorder) == 0 {
		s.recorder = evidence.New(s.name, s.columns, evidence.Live, s.monitor.InAlarm())
	} else if s.recorder, err = evidence.Decode(s.name, s.columns, c.Recorder); err != nil {
		return fmt.Errorf("its latest rows: %w", err)
	}
	if len(c.Clock) == 0 {
		s.clock.newest = s.recorder.LastTime()
	} else if err := pack.Read(c.Clock, clockVersion, s.clock.fields); err != nil {
		return fmt.Errorf("its clock: %w", err)
	}
	return nil
}
