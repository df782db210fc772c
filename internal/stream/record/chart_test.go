package record_test

import (
	"math"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/stream/record"
)

func FuzzChart(f *testing.F) {
	nan := math.NaN()
	for _, want := range []codec.Chart{
		{Limit: 1.5, Rows: []int64{0, 1, 1 << 40, 1<<40 + 1}, Times: codec.Series{-5, nan, 1.7e12, 1.6e12}, Scores: codec.Series{nan, -0.25, -0.25, 31}},
		{Limit: 1, Rows: []int64{3}, Scores: codec.Series{0}},
	} {
		got, err := record.ReadChart(record.ChartHeader(want))
		if diff := cmp.Diff(want, got, cmpopts.EquateNaNs()); diff != "" || err != nil {
			f.Errorf("%v\n%s", err, diff)
		}
		f.Add(record.ChartHeader(want))
	}
	f.Fuzz(func(t *testing.T, header string) {
		if c, err := record.ReadChart(header); err == nil && (len(c.Scores) != len(c.Rows) || c.Times != nil && len(c.Times) != len(c.Rows)) {
			t.Errorf("the chart is ragged: %+v", c)
		}
	})
}
