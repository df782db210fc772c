package wear

import (
	"encoding/binary"
	"math"

	"github.com/eigenfleet/eigenfleet/internal/pack"
)

const historyVersion = 1

// A History is what a site's report tells of its life.
type History struct {
	// Timed says that the places of the spans are times.
	Timed bool
	// Spans are those of its bins, oldest first. The first Former are from before the mark was reset.
	Spans   []Span
	Former  int64
	Columns []Column

	// means holds every series: for each span, the distance from the series' centre, as the upper two
	// bytes of a float32.
	means []byte
}

// A Column is one of a history. Its numbers are in the column's own units.
type Column struct {
	// Input says that the machine is given it. Tied says that its course is net of its peers' level,
	// since that explains more of it than the site's inputs and state do.
	Input, Tied bool
	// Mark is the early level of its course. MarkGap and MarkLevel are its gap to the peers then, and
	// their level. Each may be NaN.
	Mark, MarkGap, MarkLevel float64
	// RowNoise is the standard deviation of its course from row to row, and BinNoise from bin to bin.
	RowNoise, BinNoise float64
	// Scatter is that of the peers' values about their level.
	Scatter float64

	course, gaps, levels series
}

// A series is one mean for each span.
type series struct {
	end    int64 // of its part of the history's means, or 0 if there is none
	centre float64
}

// store adds a series.
func (h *History) store(means []float64, centre float64) series {
	for _, x := range means {
		const half = 1 << 15
		short := uint16((math.Float32bits(float32(x-centre)) + half) >> 16)
		if math.IsNaN(x) {
			short = math.MaxUint16
		}
		h.means = binary.LittleEndian.AppendUint16(h.means, short)
	}
	return series{int64(len(h.means)), centre}
}

// load appends a series to dst, with NaN where it has no mean. It appends nothing if there is no series.
func (h *History) load(dst []float64, s series) []float64 {
	for at := s.end - 2*int64(len(h.Spans)); at >= 0 && at < s.end; at += 2 {
		x := float64(math.Float32frombits(uint32(binary.LittleEndian.Uint16(h.means[at:])) << 16))
		if math.IsInf(x, 0) {
			x = math.NaN()
		}
		dst = append(dst, s.centre+x)
	}
	return dst
}

// Course appends a column's mean in each span to dst, net of what its inputs, state or peers explain.
func (h *History) Course(dst []float64, c *Column) []float64 { return h.load(dst, c.course) }

// Gaps appends by how much it was above its peers' level, or nothing if it is not compared.
func (h *History) Gaps(dst []float64, c *Column) []float64 { return h.load(dst, c.gaps) }

// Levels appends that level.
func (h *History) Levels(dst []float64, c *Column) []float64 { return h.load(dst, c.levels) }

// Encode returns the history for a report.
func (h *History) Encode() []byte {
	return pack.Write(historyVersion, int64(len(h.means)+20*len(h.Spans)+56*len(h.Columns)), h.fields)
}

// DecodeHistory is the inverse of [History.Encode], for a site with some number of columns.
func DecodeHistory(data []byte, columns int) (*History, error) {
	h := &History{Columns: make([]Column, columns)}
	return h, pack.Read(data, historyVersion, h.fields)
}

func (h *History) fields(c *pack.Coder) {
	c.Bools(&h.Timed)
	before := math.Inf(-1)
	pack.List(c, &h.Spans, olderBins+recentBins, func(s *Span) {
		s.fields(c)
		c.Require(s.First >= before, "its spans are out of order")
		before = s.First
	})
	c.Ints(&h.Former)
	c.Require(len(h.Spans) > 0 && h.Former <= int64(len(h.Spans)), "it has too few spans")
	c.Bytes(&h.means)
	for j := range h.Columns {
		each := &h.Columns[j]
		c.Bools(&each.Input, &each.Tied)
		c.Shorts(&each.Mark, &each.MarkGap, &each.MarkLevel, &each.RowNoise, &each.BinNoise, &each.Scatter)
		c.Require(!math.IsInf(each.Mark, 0) && !math.IsInf(each.MarkGap, 0) && !math.IsInf(each.MarkLevel, 0), "a mark is out of range")
		c.Require(min(each.RowNoise, each.BinNoise, each.Scatter) >= 0 && max(each.RowNoise, each.BinNoise, each.Scatter) <= math.MaxFloat32, "a noise is out of range")
		for _, s := range []*series{&each.course, &each.gaps, &each.levels} {
			c.Ints(&s.end)
			if s.end > 0 {
				c.Shorts(&s.centre)
				c.Require(2*int64(len(h.Spans)) <= s.end && s.end <= int64(len(h.means)) && math.Abs(s.centre) <= math.MaxFloat32, "a series is out of range")
			}
		}
		c.Require((each.gaps.end > 0) == (each.levels.end > 0) && (each.gaps.end > 0 || !each.Tied), "a column lacks a series")
	}
}
