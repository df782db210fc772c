package render

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

// Columns writes a table of the columns, and one of the fields that are ignored.
func Columns(w io.Writer, columns []string, sites []pipeline.Site) error {
	missing, cells, senders := map[string]int64{}, map[codec.Note]int64{}, map[codec.Note]int64{}
	for _, s := range sites {
		for column, count := range s.Missing {
			missing[column] += count
		}
		for _, n := range s.Ignored {
			key := codec.Note{Field: n.Field, Text: n.Text}
			if !slices.Contains(columns, n.Field) {
				cells[key], senders[key] = cells[key]+n.Count, senders[key]+1
			}
		}
	}
	table := grid{align: "lr"}
	table.add("Column", "Missing cells")
	for _, column := range columns {
		table.add(column, grouped(missing[column]))
	}
	if _, err := fmt.Fprint(w, &table); err != nil || len(cells) == 0 {
		return err
	}
	table = grid{align: "lrrl"}
	table.add("Ignored field", "Cells", "Sites", "Reason")
	for _, key := range slices.SortedFunc(maps.Keys(cells), func(a, b codec.Note) int { return cmp.Or(cmp.Compare(a.Field, b.Field), cmp.Compare(a.Text, b.Text)) }) {
		table.add(key.Field, grouped(cells[key]), grouped(senders[key]), key.Text)
	}
	_, err := fmt.Fprint(w, "\n", &table)
	return err
}
