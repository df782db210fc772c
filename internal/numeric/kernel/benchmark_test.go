package kernel

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
)

// BenchmarkRows times what a shard costs an estimator, on each path.
func BenchmarkRows(b *testing.B) {
	widest := active
	defer func() { active = widest }()
	for active = portable; active <= widest; active++ {
		for _, shape := range [][2]int{{1, 20}, {10, 20}, {1, 100}, {1300, 100}, {1, 1000}, {130, 1000}, {2000, 1000}} {
			n, p := shape[0], shape[1]
			rng := rand.New(rand.NewPCG(1, 2))
			rows, s, scores := normals(rng, n*p), make([]float64, p*p), make([]float64, n*10)
			mean, lo, hi, norms := normals(rng, p), normals(rng, p), normals(rng, p), make([]float64, n)
			projection := NewProjection(mean, hi, slices.Collect(slices.Chunk(normals(rng, 10*p), p)))
			run := func(name string, flops int, work func()) {
				b.Run(fmt.Sprintf("%s/%s/%dx%d", Path(), name, n, p), func(b *testing.B) {
					b.ReportAllocs()
					for b.Loop() {
						work()
					}
					b.ReportMetric(float64(n*flops)*float64(b.N)/float64(b.Elapsed()), "GFLOP/s")
				})
			}
			run("Summarize", 4*p, func() { Summarize(rows, p, mean, lo, hi) })
			run("Scatter", p*(p+1), func() { Scatter(s, p, rows, mean, nil) })
			run("Apply", 24*p, func() { projection.Apply(rows, scores, norms) })
		}
	}
}
