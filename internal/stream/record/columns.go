package record

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/input/field"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/stream/config"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
)

const stateColumns = "columns"

type storedColumns struct {
	Format  int      `json:"format"`
	Columns []string `json:"columns"`
}

// LoadLayout returns the pipeline's columns, with how they came about.
func LoadLayout(ctx context.Context, st *store.Store) (names.Layout, error) {
	l, _, err := loadLayout(ctx, st)
	return l, err
}

// layoutVersions are those of the two records that a layout is read from.
type layoutVersions struct{ changes, first store.Version }

func loadLayout(ctx context.Context, st *store.Store) (l names.Layout, v layoutVersions, err error) {
	if l, v.changes, err = loadChanges(ctx, st); err == nil {
		l.First, v.first, err = loadFirst(ctx, st)
	}
	return l, v, err
}

// loadFirst returns the columns as they were fixed, or none.
func loadFirst(ctx context.Context, st *store.Store) ([]string, store.Version, error) {
	m, err := st.Read(ctx, st.Subjects.State(stateColumns))
	if err != nil || m.Seq == 0 {
		return nil, store.Version{}, err
	}
	var stored storedColumns
	if err = json.Unmarshal(m.Data, &stored); err == nil {
		err = config.CheckColumns(stored.Columns)
	}
	if err != nil {
		return nil, store.Version{}, fmt.Errorf("the stored columns: %w: %w", codec.ErrDamaged, err)
	}
	return stored.Columns, m.Version(), nil
}

func saveColumns(ctx context.Context, st *store.Store, columns []string, old store.Version) error {
	data, err := json.Marshal(storedColumns{codec.Format, columns})
	if err == nil {
		_, err = st.Replace(ctx, st.Subjects.State(stateColumns), nil, data, old)
	}
	return err
}

// FirstColumns returns the columns as they were fixed, or none.
func FirstColumns(ctx context.Context, st *store.Store) ([]string, error) {
	first, _, err := loadFirst(ctx, st)
	return first, err
}

// ClaimColumns fixes the pipeline's first columns unless another process has, and returns
// those that stand.
func ClaimColumns(ctx context.Context, st *store.Store, columns []string) ([]string, error) {
	stored, err := FirstColumns(ctx, st)
	if err != nil || stored != nil {
		return stored, err
	}
	if err := saveColumns(ctx, st, columns, store.Version{}); !errors.Is(err, store.ErrConflict) {
		return columns, err
	}
	if stored, err = FirstColumns(ctx, st); err == nil && stored == nil {
		return nil, store.ErrConflict // the answer is from before the other's write
	}
	return stored, err
}

// AdoptColumns makes the columns that the settings name, if any, the pipeline's, or else drops
// those that the settings refuse. Stored columns that differ only in order or spelling stand.
// Others are replaced only while no site has rows under them. What operators have added,
// dropped or renamed holds for both.
func AdoptColumns(ctx context.Context, st *store.Store, s config.Settings) (names.Layout, error) {
	stored, old, err := loadLayout(ctx, st)
	wanted, listed := stored, stored
	wanted.First, listed.First = s.FixedColumns(), s.Columns
	named := len(wanted.First) > 0
	if !named {
		wanted.First = slices.DeleteFunc(slices.Clone(stored.Renames.Apply(stored.First)), func(c string) bool { return s.Choice().Claim(c) == field.Refused })
	}
	if err != nil || len(wanted.First) == 0 || len(wanted.Columns()) == 0 {
		return stored, err
	}
	if stored.First != nil {
		_, mismatch := names.Match(stored.Columns(), wanted.Columns())
		if mismatch == nil {
			return stored, nil
		}
		reports, err := new(Browser).Reports(ctx, st)
		switch _, unlisted := names.Match(stored.Columns(), listed.Columns()); {
		case err != nil:
			return stored, err
		case len(reports) > 0 && named && unlisted != nil:
			return stored, fmt.Errorf("the settings name other columns than %d sites have sent (%w): start with the old ones and use 'eigenfleet columns add' or 'drop', "+
				"forget those sites, or use another pipeline", len(reports), mismatch)
		case len(reports) > 0:
			return stored, nil // the model's warnings say so
		}
	}
	return wanted, saveColumns(ctx, st, wanted.First, old.first)
}
