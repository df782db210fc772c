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

// LoadColumns returns the pipeline's columns, or none if they are not yet fixed.
func LoadColumns(ctx context.Context, st *store.Store) ([]string, store.Version, error) {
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
	renames, _, err := LoadRenames(ctx, st)
	if err != nil {
		return nil, store.Version{}, err
	}
	return renames.Apply(stored.Columns), m.Version(), nil
}

func saveColumns(ctx context.Context, st *store.Store, columns []string, old store.Version) error {
	data, err := json.Marshal(storedColumns{codec.Format, columns})
	if err == nil {
		_, err = st.Replace(ctx, st.Subjects.State(stateColumns), nil, data, old)
	}
	return err
}

// ClaimColumns fixes the pipeline's columns unless another process has, and returns
// those that stand.
func ClaimColumns(ctx context.Context, st *store.Store, columns []string) ([]string, error) {
	stored, _, err := LoadColumns(ctx, st)
	if err != nil || stored != nil {
		return stored, err
	}
	if err := saveColumns(ctx, st, columns, store.Version{}); !errors.Is(err, store.ErrConflict) {
		return columns, err
	}
	if stored, _, err = LoadColumns(ctx, st); err == nil && stored == nil {
		return nil, store.ErrConflict // the answer is from before the other's write
	}
	return stored, err
}

// AdoptColumns makes the columns that the settings name, if any, the pipeline's, or else drops
// those that the settings refuse. Stored columns that differ only in order or spelling stand.
// Others are replaced only while no site has rows under them.
func AdoptColumns(ctx context.Context, st *store.Store, s config.Settings, renames names.Renames) ([]string, error) {
	stored, old, err := LoadColumns(ctx, st)
	wanted, named := renames.Apply(s.FixedColumns()), true
	if len(wanted) == 0 {
		wanted, named = slices.DeleteFunc(slices.Clone(stored), func(c string) bool { return s.Choice().Claim(c) == field.Refused }), false
	}
	if err != nil || len(wanted) == 0 {
		return stored, err
	}
	if stored != nil {
		_, mismatch := names.Match(stored, wanted)
		if mismatch == nil {
			return stored, nil
		}
		reports, err := new(Browser).Reports(ctx, st)
		switch _, unlisted := names.Match(stored, renames.Apply(s.Columns)); {
		case err != nil:
			return nil, err
		case len(reports) > 0 && named && unlisted != nil:
			return nil, fmt.Errorf("the settings name other columns than %d sites have sent (%w): forget those sites, or use another pipeline", len(reports), mismatch)
		case len(reports) > 0:
			return stored, nil // the model's warnings say so
		}
	}
	return wanted, saveColumns(ctx, st, wanted, old)
}
