package table

import (
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/eigenfleet/eigenfleet/internal/input/field"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

// The entries of Options.Carry that stand for a row's own time and site.
const (
	carryTime = "time"
	carrySite = "site"
)

// A carried column's cells are passed on as text.
type carried struct {
	name string
	from origin
	at   int // its place among the copied fields or the variables
}

type origin uint8

const (
	fromField    origin = iota
	fromVariable        // of a row that was joined from several lines
	fromTime
	fromSite
)

// findCarried resolves Options.Carry among some columns, and returns which of those it takes.
func findCarried(o Options, columns []string, from origin, c *clock) (list []carried, taken []int, _ error) {
	f := newFinder(columns)
	add := func(next carried) bool {
		fresh := !slices.ContainsFunc(list, func(c carried) bool { return c.name == next.name && c.from == next.from })
		if fresh {
			list = append(list, next)
		}
		return fresh
	}
	for _, entry := range f.entries(o.Carry) {
		_, isColumn := f.byName(entry)
		switch {
		case entry == carryTime && c != nil && !c.private:
			add(carried{name: entry, from: fromTime})
			continue
		case entry == carrySite && (o.SiteColumn != "" || !isColumn):
			add(carried{name: entry, from: fromSite})
			continue
		case entry == carryTime && !isColumn:
			return nil, nil, fmt.Errorf("--keep time: the rows have no dates that can be read; see --time-column and --date-order, or keep a column of %s by its name", names.List(columns))
		}
		found, err := f.find(entry)
		if err != nil && from == fromVariable {
			err = fmt.Errorf("%w; a row that is joined from several lines has only those, its time and its site", err)
		}
		if err != nil {
			return nil, nil, fmt.Errorf("--keep: %w", err)
		}
		for _, j := range found {
			next := carried{columns[j], from, j}
			if from == fromField {
				next.at = len(taken)
			}
			if add(next) {
				taken = append(taken, j)
			}
		}
	}
	return list, taken, nil
}

// Carried returns the names of the columns in [row.Batch.Carried].
func (r *Reader) Carried() (list []string) {
	for _, c := range r.carried {
		list = append(list, c.name)
	}
	return list
}

// carry returns the cells of [row.Batch.Carried].
func (r *Reader) carry(b parsed) (cells []string) {
	width, site := len(r.columns), SiteName(r.name)
	rows := len(b.Values) / width
	for i := range rows {
		for _, c := range r.carried {
			var cell string
			switch {
			case c.from == fromField:
				cell = b.copies[i*(len(b.copies)/rows)+c.at]
			case c.from == fromVariable && !math.IsNaN(b.Values[i*width+c.at]):
				cell = strconv.FormatFloat(b.Values[i*width+c.at], 'g', -1, 64)
			case c.from == fromTime && b.Times[i] != field.NoTime:
				cell = field.Times{}.Format(b.Times[i])
			case c.from == fromSite && b.Sites != nil:
				cell = b.Sites[i]
			case c.from == fromSite:
				cell = site
			}
			cells = append(cells, cell)
		}
	}
	return cells
}
