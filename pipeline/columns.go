package pipeline

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

type storedColumns struct {
	Format  int      `json:"format"`
	Columns []string `json:"columns"`
}

func checkColumns(columns []string) error {
	if len(columns) == 0 {
		return errors.New("there is no numeric column")
	}
	if len(columns) > limits.Columns {
		return fmt.Errorf("%d columns exceed the limit of %d", len(columns), limits.Columns)
	}
	seen := make(map[string]bool, len(columns))
	for i, column := range columns {
		if err := names.Check(column); err != nil {
			return fmt.Errorf("column %d: %w", i+1, err)
		}
		if seen[column] {
			return fmt.Errorf("column %s appears twice", names.Quote(column))
		}
		seen[column] = true
	}
	return nil
}

func sameColumns(a, b []string) bool {
	_, err := names.Match(a, b)
	return err == nil
}

// loadColumns returns the pipeline's columns, or none if they are not yet fixed.
func (c *Client) loadColumns(ctx context.Context) ([]string, version, error) {
	m, err := c.read(ctx, c.subjects.columns())
	if err != nil || m.seq == 0 {
		return nil, version{}, err
	}
	var stored storedColumns
	if err = json.Unmarshal(m.data, &stored); err == nil {
		err = checkColumns(stored.Columns)
	}
	if err != nil {
		return nil, version{}, fmt.Errorf("the stored columns: %w: %w", codec.ErrDamaged, err)
	}
	return stored.Columns, versionOf(m), nil
}

func (c *Client) storeColumns(ctx context.Context, columns []string, old version) error {
	data, err := json.Marshal(storedColumns{codec.Format, columns})
	if err == nil {
		_, err = c.replace(ctx, c.subjects.columns(), nil, data, old)
	}
	return err
}

// claimColumns fixes the pipeline's columns unless another process has, and returns
// those that stand.
func (c *Client) claimColumns(ctx context.Context, columns []string) ([]string, error) {
	stored, _, err := c.loadColumns(ctx)
	if err != nil || stored != nil {
		return stored, err
	}
	if err := c.storeColumns(ctx, columns, version{}); !errors.Is(err, errConflict) {
		return columns, err
	}
	stored, _, err = c.loadColumns(ctx)
	return stored, err
}

// adoptColumns makes the columns that the settings name, if any, the pipeline's.
// Stored columns that differ only in order or spelling stand; others are replaced
// only while no site has rows under them.
func (c *Client) adoptColumns(ctx context.Context, named []string) ([]string, error) {
	stored, old, err := c.loadColumns(ctx)
	if err != nil || len(named) == 0 || stored != nil && sameColumns(stored, named) {
		return stored, err
	}
	if stored != nil {
		sites, err := c.Sites(ctx)
		if err != nil {
			return nil, err
		}
		if len(sites) > 0 {
			_, mismatch := names.Match(stored, named)
			return nil, fmt.Errorf("the settings name other columns than %d sites have sent (%w): forget those sites, or use another pipeline", len(sites), mismatch)
		}
	}
	return named, c.storeColumns(ctx, named, old)
}
