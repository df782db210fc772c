package render

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/pca"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

// Columns writes a table of the columns, and one of the fields that are ignored. The
// model may be nil.
func Columns(w io.Writer, columns []string, model *pca.Model, sites []pipeline.Site) error {
	counted, isColumn := map[string]int64{}, map[string]bool{}
	for _, column := range columns {
		isColumn[column] = true
	}
	for j := 0; model != nil && j < len(model.Columns); j++ {
		counted[model.Columns[j]] = model.CellsIn(j)
	}
	missing, cells, senders := map[string]int64{}, map[codec.Note]int64{}, map[codec.Note]int64{}
	for _, s := range sites {
		for column, count := range s.Missing {
			missing[column] += count
		}
		for _, n := range s.Ignored {
			key := codec.Note{Field: n.Field, Text: n.Text}
			if !isColumn[n.Field] {
				cells[key], senders[key] = cells[key]+n.Count, senders[key]+1
			}
		}
	}
	table := grid{align: "lrr"}
	table.add("Column", "Missing cells", "Cells in the model")
	for _, column := range columns {
		table.add(column, grouped(missing[column]), grouped(counted[column]))
	}
	if _, err := fmt.Fprint(w, table.text(w)); err != nil || len(cells) == 0 {
		return err
	}
	table = grid{align: "lrrl"}
	table.add("Ignored field", "Cells", "Sites", "Reason")
	for _, key := range slices.SortedFunc(maps.Keys(cells), func(a, b codec.Note) int { return cmp.Or(cmp.Compare(a.Field, b.Field), cmp.Compare(a.Text, b.Text)) }) {
		table.add(key.Field, grouped(cells[key]), grouped(senders[key]), key.Text)
	}
	_, err := fmt.Fprint(w, "\n", table.text(w))
	return err
}
