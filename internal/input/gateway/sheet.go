package gateway

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/input/join"
	"github.com/eigenfleet/eigenfleet/internal/input/payload"
	"github.com/eigenfleet/eigenfleet/internal/limits"
)

// A sheet takes no more blocks once it has so many cells, or bytes of names.
const sheetCells, sheetNames = 1 << 18, 128 << 10

// A book gathers a batch's blocks into few sheets, and keeps each site's in order.
type book struct {
	sheets []*sheet
	latest map[string]*sheet
}

// A sheet becomes one shard. It has the columns of all its blocks, with a missing cell where
// a row lacks one.
type sheet struct {
	site       string
	every, lag time.Duration
	source     string
	offset     int64

	columns   []string
	index     map[string]int
	nameBytes int
	rows      []sheetRow
	byTime    map[int64]int // of the rows that may be a part of one
}

type sheetRow struct {
	time  int64
	cells []float64 // of the columns that the sheet had by then
}

func (b *book) add(block *payload.Block, every, lag time.Duration, arrived time.Time) {
	if every == 0 && block.Joined {
		every = join.Exact
	}
	s := b.latest[block.Site]
	if s == nil || s.every != every || s.lag != lag || !s.fits(block) {
		s = &sheet{site: block.Site, every: every, lag: lag, source: block.Source, offset: block.Offset, index: map[string]int{}, byTime: map[int64]int{}}
		if b.sheets = append(b.sheets, s); b.latest == nil {
			b.latest = map[string]*sheet{}
		}
		b.latest[block.Site] = s
	}
	s.add(block, arrived)
}

func (s *sheet) fits(b *payload.Block) bool {
	width, bytes := len(s.columns), s.nameBytes
	for _, name := range b.Columns {
		if _, known := s.index[name]; !known {
			width, bytes = width+1, bytes+len(name)
		}
	}
	rows := len(s.rows) + b.Rows()
	return b.Source == s.source && (b.Source == "" || b.Offset == s.offset+int64(len(s.rows))) &&
		width <= limits.Columns && bytes <= sheetNames && rows*width <= sheetCells
}

func (s *sheet) add(b *payload.Block, arrived time.Time) {
	slots := make([]int, b.Width)
	for j, name := range b.Columns {
		slot, known := s.index[name]
		if !known {
			slot, s.index[name], s.columns, s.nameBytes = len(s.columns), len(s.columns), append(s.columns, name), s.nameBytes+len(name)
		}
		slots[j] = slot
	}
	for i := range b.Rows() {
		at := codec.NoTime
		if b.Times != nil {
			at = b.Times[i]
		}
		if at == codec.NoTime && s.every > 0 {
			at = arrived.UnixNano()
		}
		row := s.row(at, slots, b.Joined)
		for j, slot := range slots {
			row[slot] = b.Values[i*b.Width+j]
		}
	}
}

// row returns the cells for readings of a time: those of an earlier row, if they complete it.
func (s *sheet) row(at int64, slots []int, joined bool) []float64 {
	i, found := s.byTime[at]
	taken := func(slot int) bool { return slot < len(s.rows[i].cells) && !math.IsNaN(s.rows[i].cells[slot]) }
	if !joined || !found || slices.ContainsFunc(slots, taken) {
		if i, s.rows = len(s.rows), append(s.rows, sheetRow{time: at}); joined {
			s.byTime[at] = i
		}
	}
	s.rows[i].cells = pad(s.rows[i].cells, len(s.columns))
	return s.rows[i].cells
}

func pad(cells []float64, length int) []float64 {
	for cells = slices.Grow(cells, length-len(cells)); len(cells) < length; {
		cells = append(cells, math.NaN())
	}
	return cells
}

func (s *sheet) shard() codec.Shard {
	if len(s.byTime) > 0 && s.source == "" {
		slices.SortStableFunc(s.rows, func(a, b sheetRow) int { return cmp.Compare(a.time, b.time) })
	}
	shard := codec.Shard{Columns: s.columns, Source: s.source, Offset: s.offset, Every: s.every, Lag: s.lag, Raw: true}
	shard.Values = make([]float64, 0, len(s.rows)*len(s.columns))
	for i, row := range s.rows {
		shard.Values, shard.Times = pad(append(shard.Values, row.cells...), (i+1)*len(s.columns)), append(shard.Times, row.time)
	}
	if slices.Max(shard.Times) == codec.NoTime {
		shard.Times = nil
	}
	return shard
}
