package experiment

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/eigenfleet/eigenfleet/internal/numeric/eigen"
	"github.com/eigenfleet/eigenfleet/internal/numeric/kernel"
)

// gram is the running average of matrices FFᵀ.
type gram struct {
	p, count int
	upper    []float64 // the sum's upper triangle, in a full p×p array
	origin   []float64
}

func newGram(p int) *gram {
	return &gram{p: p, upper: make([]float64, p*p), origin: make([]float64, p)}
}

func (g *gram) add(f mat.Matrix) {
	kernel.Scatter(g.upper, g.p, mat.DenseCopyOf(f.T()).RawMatrix().Data, g.origin, nil)
	g.count++
}

// top returns the average's leading eigenpairs.
func (g *gram) top() (values []float64, vectors [][]float64, err error) {
	var average mat.Dense
	average.Scale(1/float64(g.count), mat.NewSymDense(g.p, g.upper))
	return eigen.Top(average.RawMatrix().Data, g.p, rank, nil)
}

// factor returns VΛ^½, a factor of the matrix with these eigenpairs.
func factor(values []float64, vectors [][]float64) *mat.Dense {
	f := mat.NewDense(len(vectors[0]), len(values), nil)
	f.Apply(func(i, j int, _ float64) float64 { return math.Sqrt(values[j]) * vectors[j][i] }, f)
	return f
}

// gap returns the Frobenius norm of FFᵀ − GGᵀ.
func gap(f, g mat.Matrix) float64 {
	var difference mat.SymDense
	difference.SymOuterK(1, f)
	difference.SymRankK(&difference, -1, g)
	return mat.Norm(&difference, 2)
}
