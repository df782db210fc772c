package gateway

import (
	"fmt"
	"slices"

	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/row"
)

// admit takes the rows of the sites for which there is no room out of a message, and returns why.
// The other sites' rows stay.
func (g *Gateway) admit(m *Message) (refusal error) {
	if g.Admit == nil {
		return nil
	}
	var refused []string
	m.Batches = slices.DeleteFunc(m.Batches, func(b row.Batch) bool {
		// Rows without any of the pipeline's columns take no room. Nor is anything known of rows
		// before those are fixed. The estimator has the last word on both.
		if !slices.ContainsFunc(b.Columns, func(name string) bool { return g.columns[names.Key(name)] }) {
			return false
		}
		err := g.Admit(g.work, b.Site, len(b.Columns), len(g.Rules.Keep))
		if err != nil {
			refused = append(refused, b.Site)
		}
		if refusal == nil {
			refusal = err
		}
		return err != nil
	})
	refused = slices.Compact(refused)
	if len(refused) > 1 {
		return fmt.Errorf("%w; also refused are %s", refusal, names.List(refused[1:]))
	}
	return refusal
}
