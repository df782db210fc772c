// Package row holds the batch in which rows travel from a file or a message to a site's
// detectors. On the broker a batch is a codec.Shard; package shard converts between the two.
package row

import (
	"math"
	"time"
)

// NoTime is the time of a row that has none. Other times are in Unix nanoseconds.
const NoTime int64 = math.MinInt64

// A Batch is rows that follow one another and have the same columns. The fields that a
// codec.Shard also has mean the same here.
type Batch struct {
	// Site is whose rows they are, if a message says so. Sites is nil, or holds the site of
	// each row of a table.
	Site  string
	Sites []string
	// Group is that of the site, if its rows say so. Groups is nil, or holds that of each row's
	// site in a table.
	Group  string
	Groups []string

	Columns []string // nil if the values go by position
	Width   int
	Values  []float64 // row after row, with NaN for a missing cell
	Times   []int64   // nil if no row has a time
	// Carried holds, row after row, the cells of text that a table was asked to pass on.
	Carried []string

	// Source and Offset number the rows, so that those which come twice count once.
	Source string
	Offset int64

	// These say how the rows are to be taken.
	Missing              string
	Every, Lag           time.Duration
	Raw, Chosen, History bool

	// Ignored names the fields that hold text, or a row's site, time or number. LeftOut is set
	// once a batch has a pipeline's columns, and gives the reason for each field that is not one.
	Ignored        []string
	Notes, LeftOut []Note
}

// A Note is a codec.Note, which this package cannot import.
type Note struct {
	Field, Text string
	Count       int64
}

// Rows returns the number of rows.
func (b *Batch) Rows() int { return len(b.Values) / max(b.Width, 1) }

// Row returns the cells of row i.
func (b *Batch) Row(i int) []float64 { return b.Values[i*b.Width:][:b.Width] }

// Time returns that of row i, or NoTime.
func (b *Batch) Time(i int) int64 {
	if b.Times == nil {
		return NoTime
	}
	return b.Times[i]
}

// SiteOf returns the site of row i.
func (b *Batch) SiteOf(i int) string {
	if b.Sites == nil {
		return b.Site
	}
	return b.Sites[i]
}

// GroupOf returns the group of row i's site, or "" if the rows state none.
func (b *Batch) GroupOf(i int) string {
	if b.Groups == nil {
		return b.Group
	}
	return b.Groups[i]
}

// Slice returns one site's rows from index from up to index to. They share b's memory.
func (b Batch) Slice(from, to int) Batch {
	b.Values, b.Offset = b.Values[from*b.Width:to*b.Width], b.Offset+int64(from)
	if b.Times != nil {
		b.Times = b.Times[from:to]
	}
	return b
}
