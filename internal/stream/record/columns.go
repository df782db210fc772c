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
	return stored.Columns, m.Version(), nil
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

// AdoptColumns makes the columns that the settings name, if any, the pipeline's.
// Stored columns that differ only in order or spelling stand; others are replaced
// only while no site has rows under them.
func AdoptColumns(ctx context.Context, st *store.Store, named []string) ([]string, error) {
	stored, old, err := LoadColumns(ctx, st)
	if err != nil || len(named) == 0 {
		return stored, err
	}
	if stored != nil {
		_, mismatch := names.Match(stored, named)
		if mismatch == nil {
			return stored, nil
		}
		reports, err := new(Browser).Reports(ctx, st)
		if err != nil {
			return nil, err
		}
		if len(reports) > 0 {
			return nil, fmt.Errorf("the settings name other columns than %d sites have sent (%w): forget those sites, or use another pipeline", len(reports), mismatch)
		}
	}
	return named, saveColumns(ctx, st, named, old)
}
