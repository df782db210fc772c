package codec

import (
	"errors"
	"fmt"
	"slices"

	"github.com/eigenfleet/eigenfleet/internal/names"
)

// checkSite makes sure that the parts which reports and checkpoints share fit
// together: a site's name, its columns, and its counts of missing cells and rows.
func checkSite(site string, columns []string, missing []int64, counts ...int64) error {
	if site != "" {
		if err := names.Check(site); err != nil {
			return fmt.Errorf("site %w", err)
		}
	}
	if err := checkColumns(columns); err != nil {
		return err
	}
	negative := func(count int64) bool { return count < 0 }
	if slices.ContainsFunc(missing, negative) || slices.ContainsFunc(counts, negative) {
		return errors.New("a count is negative")
	}
	return checkOptional("missing", len(missing), len(columns))
}

// checkOptional makes sure that a list is empty or has an entry for each column.
func checkOptional(field string, length, columns int) error {
	if length != 0 && length != columns {
		return fmt.Errorf("%s has %d entries for %d columns", field, length, columns)
	}
	return nil
}
