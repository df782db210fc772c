package gateway

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/input/join"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/row"
	"github.com/eigenfleet/eigenfleet/internal/row/shard"
)

// A shard takes no more rows once it has so many cells, or bytes of names.
const shardCells, shardNames = 1 << 18, 128 << 10

// A batcher gathers the rows of many messages into few shards, and keeps each site's in order.
type batcher struct {
	builders []*shardBuilder
	latest   map[string]*shardBuilder // by site
}

// A shardBuilder gathers one shard. That has the columns of all its rows, with a missing cell
// where a row lacks one.
type shardBuilder struct {
	row.Batch // all that is said of the rows, without their values and times

	// sole is the only batch so far, if that can be the shard as it is. The fields below are then unused.
	sole   *row.Batch
	joined bool // whether its readings of one time make one row

	index     map[string]int // of the columns
	nameBytes int
	rows      []partialRow
	byTime    map[int64]int // the rows that more readings of their time may complete
}

type partialRow struct {
	pass  int // how often the site's times had started over before it
	time  int64
	cells []float64 // of the columns that the shard had by then
}

// add takes rows. Every and lag are the gateway's, and hold unless the sender has stated its own.
func (b *batcher) add(rows *row.Batch, every, lag time.Duration, arrived time.Time) {
	// Numbered rows must stay apart, or the numbers would no longer be theirs.
	joined := rows.Every == join.Exact && rows.Source == ""
	if rows.Every <= join.Exact {
		rows.Every = cmp.Or(every, rows.Every)
	}
	rows.Lag = cmp.Or(rows.Lag, lag)
	if b.latest == nil {
		b.latest = map[string]*shardBuilder{}
	}
	s := b.latest[rows.Site]
	if s != nil && s.sole != nil {
		s.add(s.sole, s.joined, arrived)
		s.sole = nil
	}
	if s == nil || !s.fits(rows) {
		s = &shardBuilder{Batch: *rows, joined: joined}
		s.Columns, s.Values, s.Times = nil, nil, nil
		b.builders, b.latest[rows.Site] = append(b.builders, s), s
		if len(rows.Times) > 0 && rows.Times[0] != row.NoTime && slices.IsSorted(rows.Times) {
			s.sole = rows
			return
		}
	}
	s.Group = cmp.Or(rows.Group, s.Group)
	s.add(rows, joined, arrived)
}

// fits reports whether some rows are to be taken as the shard's are, follow them, and have room.
func (s *shardBuilder) fits(b *row.Batch) bool {
	width, bytes := len(s.Columns), s.nameBytes
	for _, name := range b.Columns {
		if _, known := s.index[name]; !known {
			width, bytes = width+1, bytes+len(name)
		}
	}
	alike := b.Missing == s.Missing && b.Every == s.Every && b.Lag == s.Lag && b.Raw == s.Raw && b.Chosen == s.Chosen && b.History == s.History && b.Notes == nil
	follows := b.Source == s.Source && (b.Source == "" || b.Offset == s.Offset+int64(len(s.rows)))
	return alike && follows && width <= limits.Columns && bytes <= shardNames && (len(s.rows)+b.Rows())*width <= shardCells
}

func (s *shardBuilder) add(b *row.Batch, joined bool, arrived time.Time) {
	if s.index == nil {
		s.index, s.byTime = map[string]int{}, map[int64]int{}
	}
	slots := make([]int, b.Width)
	for j, name := range b.Columns {
		slot, known := s.index[name]
		if !known {
			slot, s.index[name], s.Columns, s.nameBytes = len(s.Columns), len(s.Columns), append(s.Columns, name), s.nameBytes+len(name)
		}
		slots[j] = slot
	}
	for i := range b.Rows() {
		at := b.Time(i)
		if at == row.NoTime && s.Every > 0 {
			at = arrived.UnixNano()
		}
		cells := s.row(at, slots, joined)
		for j, value := range b.Row(i) {
			cells[slots[j]] = value
		}
	}
}

// row returns the cells for readings of a time: those of an earlier row, if they complete it.
func (s *shardBuilder) row(at int64, slots []int, joined bool) []float64 {
	i, found := s.byTime[at]
	taken := func(slot int) bool { return slot < len(s.rows[i].cells) && !math.IsNaN(s.rows[i].cells[slot]) }
	if !joined || !found || slices.ContainsFunc(slots, taken) {
		next := partialRow{time: at}
		if n := len(s.rows); n > 0 {
			next.pass = s.rows[n-1].pass
			if joined && found && at < s.rows[n-1].time {
				next.pass++ // a new boot, or a retry, which must not be sorted in among the earlier rows
				clear(s.byTime)
			}
		}
		i, s.rows = len(s.rows), append(s.rows, next)
		if joined {
			s.byTime[at] = i
		}
	}
	s.rows[i].cells = pad(s.rows[i].cells, len(s.Columns))
	return s.rows[i].cells
}

func pad(cells []float64, length int) []float64 {
	for cells = slices.Grow(cells, length-len(cells)); len(cells) < length; {
		cells = append(cells, math.NaN())
	}
	return cells
}

func (s *shardBuilder) shard() codec.Shard {
	if s.sole != nil {
		return shard.Of(*s.sole)
	}
	if len(s.byTime) > 0 && s.Source == "" {
		slices.SortStableFunc(s.rows, func(a, b partialRow) int { return cmp.Or(cmp.Compare(a.pass, b.pass), cmp.Compare(a.time, b.time)) })
	}
	s.Width, s.Values = len(s.Columns), make([]float64, 0, len(s.rows)*len(s.Columns))
	for i, r := range s.rows {
		s.Values, s.Times = pad(append(s.Values, r.cells...), (i+1)*s.Width), append(s.Times, r.time)
	}
	if slices.Max(s.Times) == row.NoTime {
		s.Times = nil
	}
	return shard.Of(s.Batch)
}
