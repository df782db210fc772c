package record

import (
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"math"

	"github.com/eigenfleet/eigenfleet/codec"
)

// A chart rides in a header of its site's report, so it costs no write of its own, and an
// aggregator keeps none in memory. It is base64 of signed varints: the limit in thousandths,
// and then for each point its row, its time in milliseconds and its score in hundredths. Each
// is the change since the last one of its kind, plus 1 unless that is negative, or 0 for none.

// ChartHeader returns the value of the header.
func ChartHeader(c codec.Chart) string {
	data := binary.AppendVarint(nil, int64(math.Round(1000*c.Limit)))
	var last [3]int64
	for i, row := range c.Rows {
		point := [3]float64{float64(row), math.NaN(), 100 * c.Scores[i]}
		if c.Times != nil {
			point[1] = c.Times[i]
		}
		for k, x := range point {
			var change int64
			if math.Abs(x) < 1<<60 {
				next := int64(math.Round(x))
				if change, last[k] = next-last[k], next; change >= 0 {
					change++
				}
			}
			data = binary.AppendVarint(data, change)
		}
	}
	return base64.RawStdEncoding.EncodeToString(data)
}

// ReadChart is the inverse of [ChartHeader], up to rounding. No header is an empty chart.
func ReadChart(header string) (codec.Chart, error) {
	data, err := base64.RawStdEncoding.DecodeString(header)
	var numbers []int64
	for n := 0; len(data) > 0 && err == nil; data = data[max(n, 0):] {
		var x int64
		if x, n = binary.Varint(data); n <= 0 {
			err = codec.ErrDamaged
		}
		numbers = append(numbers, x)
	}
	c := codec.Chart{Rows: []int64{}}
	if err != nil || header != "" && len(numbers)%3 != 1 {
		return c, fmt.Errorf("the chart in the site's report: %w", codec.ErrDamaged)
	}
	var last [3]int64
	timed := false
	for i, change := range numbers {
		if i == 0 {
			c.Limit = float64(change) / 1000
			continue
		}
		k, x := (i-1)%3, math.NaN()
		if change != 0 {
			last[k] += change - min(max(change, 0), 1)
			x = float64(last[k])
		}
		switch k {
		case 0:
			c.Rows = append(c.Rows, last[k])
		case 1:
			c.Times, timed = append(c.Times, x), timed || change != 0
		default:
			c.Scores = append(c.Scores, x/100)
		}
	}
	if !timed {
		c.Times = nil
	}
	return c, nil
}
