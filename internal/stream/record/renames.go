package record

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
)

// A rename is one write, and changes nothing else that is stored: whoever reads a column's
// name applies it. As a setting, it reaches the estimators behind leaf nodes.
const settingRenames = "renames"

type storedRenames struct {
	Format int           `json:"format"`
	Names  names.Renames `json:"names"`
}

// IsRenames reports whether a message of the settings stream renames a column.
func IsRenames(m store.Message) bool { return m.Token() == settingRenames }

// LoadRenames returns the renames, and the message that holds them, which may be the zero one.
func LoadRenames(ctx context.Context, st *store.Store) (names.Renames, store.Message, error) {
	m, err := st.Read(ctx, st.Subjects.Setting(settingRenames))
	if err != nil || m.Seq == 0 {
		return nil, m, err
	}
	var stored storedRenames
	if err := json.Unmarshal(m.Data, &stored); err != nil {
		return nil, m, fmt.Errorf("the stored renames: %w: %w", codec.ErrDamaged, err)
	}
	return stored.Names, m, nil
}

// Rename gives one of the pipeline's columns another name.
func Rename(ctx context.Context, st *store.Store, from, to string) error {
	renames, old, err := LoadRenames(ctx, st)
	if err != nil {
		return err
	}
	columns, _, err := LoadColumns(ctx, st)
	if err != nil {
		return err
	}
	if columns == nil {
		return errors.New("the pipeline has no columns yet")
	}
	if renames, err = renames.With(columns, from, to); err != nil {
		return err
	}
	data, err := json.Marshal(storedRenames{codec.Format, renames})
	if err == nil {
		_, err = st.Replace(ctx, st.Subjects.Setting(settingRenames), nil, data, old.Version())
	}
	return err
}
