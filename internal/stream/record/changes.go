package record

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/stream/config"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
)

// A change of the columns is one write, so a kill cannot leave half of it. As a setting, it
// reaches the estimators behind leaf nodes.
const settingChanges = "renames"

type storedChanges struct {
	Format int `json:"format"`
	names.Layout
}

// ChangesColumns reports whether a message of the settings stream adds, drops or renames.
func ChangesColumns(m store.Message) bool { return m.Token() == settingChanges }

// loadChanges returns a layout without its first columns.
func loadChanges(ctx context.Context, st *store.Store) (names.Layout, store.Version, error) {
	m, err := st.Read(ctx, st.Subjects.Setting(settingChanges))
	var stored storedChanges
	if err == nil && m.Seq != 0 {
		if err = json.Unmarshal(m.Data, &stored); err != nil {
			err = fmt.Errorf("the stored changes of columns: %w: %w", codec.ErrDamaged, err)
		}
	}
	return stored.Layout, m.Version(), err
}

// Outdated reports whether the columns have changed since a layout was read. It doubts an
// answer from before an edition that the caller has met.
func Outdated(ctx context.Context, st *store.Store, l names.Layout, met uint64) (bool, error) {
	var stored uint64
	err := st.Doubt(ctx, func() (bool, error) {
		head, err := st.Head(ctx, st.Subjects.Setting(settingChanges))
		stored = head.Header.Number(store.HeaderEdition)
		return stored >= met, err
	})
	return stored > l.Edition, err
}

// ChangeColumns stores the layout that change makes of the present one.
func ChangeColumns(ctx context.Context, st *store.Store, change func(names.Layout) (names.Layout, error)) error {
	for {
		if err := changeOnce(ctx, st, change); !errors.Is(err, store.ErrConflict) {
			return err
		}
	}
}

func changeOnce(ctx context.Context, st *store.Store, change func(names.Layout) (names.Layout, error)) error {
	l, old, err := loadLayout(ctx, st)
	if err != nil {
		return err
	}
	settings, _, err := LoadSettings(ctx, st)
	if err != nil {
		return err
	}
	before := len(l.Columns())
	if l, err = change(l); err != nil {
		return err
	}
	columns := l.Columns()
	if len(columns) < min(before, max(settings.Rank, 1)) {
		return fmt.Errorf("that would leave %d columns, and the model needs %d: keep more, or lower --rank first", len(columns), max(settings.Rank, 1))
	}
	if columns == nil {
		columns = l.Positions()
	}
	data, err := json.Marshal(storedChanges{codec.Format, l})
	if err = errors.Join(err, config.CheckColumns(columns)); err == nil {
		_, err = st.Replace(ctx, st.Subjects.Setting(settingChanges), store.Header{store.HeaderEdition: store.Number(l.Edition)}, data, old.changes)
	}
	return err
}

// ReportKey stands for all that shapes a report.
func ReportKey(s config.Settings, l names.Layout) string {
	if l.Edition == 0 {
		return s.ReportKey()
	}
	return fmt.Sprintf("%s columns=%d", s.ReportKey(), l.Edition)
}
