package pipeline_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/eigenfleet/eigenfleet/pca"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

// widestAngle returns a bound on the angle between two eigenspaces, in degrees.
func widestAngle(a, b *pca.Model) float64 {
	squaredSines := float64(len(a.Components))
	for _, u := range a.Components {
		for _, v := range b.Components {
			squaredSines -= math.Pow(floats.Dot(u, v), 2)
		}
	}
	return math.Asin(math.Sqrt(min(max(squaredSines, 0), 1))) * 180 / math.Pi
}

func TestWhatSpoilsTheModelIsNamedAndWithRobustLeftOut(t *testing.T) {
	t.Parallel()
	const sites, n = 6, 5000
	cells := func(x float64, rows ...int) func([]float64) {
		return func(values []float64) {
			for _, i := range rows {
				values[i*wide+5] = x
			}
		}
	}
	convert := func(gain, origin float64) func([]float64) {
		return func(values []float64) {
			for i := 5; i < len(values); i += wide {
				values[i] = gain*values[i] + origin
			}
		}
	}
	var outage []int
	for i := range 200 {
		outage = append(outage, 3000+i)
	}
	cases := map[string]struct {
		spoil   func([]float64)
		leftOut int64
	}{
		"one cell":      {cells(65535, 2500), 1},
		"the first row": {cells(65535, 0), 1},
		"an outage":     {cells(-9999, outage...), 200},
		"larger units":  {convert(1000, 0), n},
		"smaller units": {convert(0.001, 0), n},
		"Fahrenheit":    {convert(1.8, 32), n},
	}
	for name, c := range cases {
		for _, robust := range []bool{false, true} {
			t.Run(fmt.Sprint(name, ", robust ", robust), func(t *testing.T) {
				r := newRig(t)
				settings := pipeline.Settings{Settings: pca.Settings{Method: pca.Pooled, Rank: 2, Standardize: robust && c.leftOut == n}, Robust: robust}
				r.serve(settings)
				clean, err := pca.NewFleet(numbered(wide), settings.Settings)
				check(t, err)
				var sent [][]float64
				for i := range sites {
					rows, moments := draw(uint64(i), n, wide), pca.NewMoments(wide)
					check(t, moments.Add(rows))
					report, err := moments.Report(settings.Settings)
					check(t, err)
					check(t, clean.Put(fmt.Sprint(i), report))
					if i == 2 {
						c.spoil(rows)
					}
					for shard := range slices.Chunk(rows, 1000*wide) {
						r.sendRows(fmt.Sprint("s", i), shard)
					}
					sent = append(sent, rows)
				}
				model := r.settled()
				about := slices.DeleteFunc(model.Warnings, func(w string) bool { return !strings.HasPrefix(w, "site ") })
				if len(about) != 1 {
					t.Fatalf("the warnings about sites are %q", about)
				}
				if wantText(t, about[0], `"s2"`, `"x5"`); !robust {
					wantPCA(t, model, sent...)
					return
				}
				want, err := clean.Model()
				check(t, err)
				if angle := widestAngle(model, want); angle > 2 || model.RowsLeftOut != c.leftOut || model.Rows != sites*n-c.leftOut {
					t.Errorf("%.2f degrees off, with %d rows and %d left out", angle, model.Rows, model.RowsLeftOut)
				}
				if site := r.site("s2"); site.LeftOut != (c.leftOut == n) || !site.LeftOut && site.WildRows != c.leftOut {
					t.Errorf("the site is listed as %+v", site)
				}
			})
		}
	}
}
