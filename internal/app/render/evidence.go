package render

import (
	"io"
	"math"
	"strconv"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
)

// Evidence writes what an alarm rests on as CSV, a line for each row that is kept.
func Evidence(w io.Writer, e codec.Evidence) error {
	header := []string{"row", "time", "score", "limit"}
	for _, c := range e.Columns {
		header = append(header, "observed_"+c.Column, "expected_"+c.Column)
		if len(c.Band) > 0 {
			header = append(header, "band_"+c.Column)
		}
	}
	c := NewCSV(w, header)
	for i, row := range e.Rows {
		c.line = append(strconv.AppendInt(c.line, row, 10), ',')
		if len(e.Times) > 0 && !math.IsNaN(e.Times[i]) {
			c.line = time.UnixMilli(int64(e.Times[i])).UTC().AppendFormat(c.line, time.RFC3339Nano)
		}
		c.line = append(c.line, ',')
		c.numbers(e.Scores[i], e.Limit)
		for _, trace := range e.Columns {
			c.numbers(trace.Observed[i], trace.Expected[i])
			if len(trace.Band) > 0 {
				c.numbers(trace.Band[i])
			}
		}
		c.endLine()
	}
	return c.Flush()
}
