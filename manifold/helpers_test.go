package manifold_test

import (
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/manifold"
)

// space draws random objects of one manifold.
type space struct {
	*rand.Rand
	t       testing.TB
	p, k    int
	anchors []int
}

func newSpace(t testing.TB, seed uint64, p, k int) space {
	rng := rand.New(rand.NewPCG(seed, 0))
	return space{Rand: rng, t: t, p: p, k: k, anchors: rng.Perm(p)[:k]}
}

// forAll checks a property on manifolds of many shapes, with fixed seeds.
func forAll(t *testing.T, property func(s space)) {
	t.Helper()
	for _, shape := range [][2]int{{1, 1}, {2, 1}, {2, 2}, {7, 3}, {12, 12}, {63, 5}, {64, 8}, {65, 20}} {
		for seed := range uint64(5) {
			property(newSpace(t, seed, shape[0], shape[1]))
			if t.Failed() {
				t.Fatalf("at p=%d, K=%d, seed %d", shape[0], shape[1], seed)
			}
		}
	}
}

func (s space) normal(rows, columns int) *mat.Dense {
	m := mat.NewDense(rows, columns, nil)
	m.Apply(func(int, int, float64) float64 { return s.NormFloat64() }, m)
	return m
}

func (s space) rotation(n int) *mat.Dense {
	var qr mat.QR
	var q mat.Dense
	qr.Factorize(s.normal(n, n))
	qr.QTo(&q)
	return &q
}

func (s space) point() *manifold.Point {
	return s.must(manifold.FromFactor(s.normal(s.p, s.k), s.anchors))
}

func (s space) must(x *manifold.Point, err error) *manifold.Point {
	s.t.Helper()
	testkit.Check(s.t, err)
	return x
}

func (s space) distance(x, y *manifold.Point) float64 {
	s.t.Helper()
	d, err := manifold.Distance(x, y)
	testkit.Check(s.t, err)
	return d
}

// equal requires a Frobenius distance within tolerance, relative to want.
func (s space) equal(what string, got, want mat.Matrix, tolerance float64) {
	s.t.Helper()
	var difference mat.Dense
	difference.Sub(got, want)
	if off, size := mat.Norm(&difference, 2), mat.Norm(want, 2); !(off <= tolerance*size) {
		s.t.Errorf("%s: off by %g in %g", what, off, size)
	}
}

func (s space) same(what string, got, want *manifold.Point) {
	s.t.Helper()
	s.equal(what, got.Factor(), want.Factor(), 1e-9)
}

func product(factors ...mat.Matrix) *mat.Dense {
	var m mat.Dense
	m.Product(factors...)
	return &m
}

func gram(f mat.Matrix) *mat.SymDense {
	var a mat.SymDense
	a.SymOuterK(1, f)
	return &a
}
