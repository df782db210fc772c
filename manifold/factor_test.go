package manifold_test

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/manifold"
)

func TestMapsInvertEachOther(t *testing.T) {
	forAll(t, func(s space) {
		f := s.normal(s.p, s.k)
		x := s.must(manifold.FromFactor(f, s.anchors))
		s.equal("matrix", x.Dense(), gram(f), 1e-13)
		s.same("through the factor", s.must(manifold.FromFactor(x.Factor(), s.anchors)), x)
		s.same("through the log factor", s.must(manifold.FromLogCholesky(x.LogCholesky(), s.anchors)), x)
		s.same("through the matrix", s.must(manifold.FromDense(x.Dense(), s.k, s.anchors)), x)
	})
}

func TestAnchorRowsAreTheCholeskyFactorOfTheAnchorBlock(t *testing.T) {
	forAll(t, func(s space) {
		f := s.normal(s.p, s.k)
		pick := mat.NewDense(s.k, s.p, nil)
		for j, a := range s.anchors {
			pick.Set(j, a, 1)
		}
		var cholesky mat.Cholesky
		if !cholesky.Factorize(gram(product(pick, f))) {
			t.Fatal("the anchor block is singular")
		}
		var want mat.TriDense
		cholesky.LTo(&want)
		s.equal("triangle", product(pick, s.must(manifold.FromFactor(f, s.anchors)).Factor()), &want, 1e-9)
	})
}

func TestSignsAndRotationsOfAFactorDoNotMatter(t *testing.T) {
	forAll(t, func(s space) {
		f := s.normal(s.p, s.k)
		x := s.must(manifold.FromFactor(f, s.anchors))
		signs := mat.NewDiagDense(s.k, nil)
		for j := range s.k {
			signs.SetDiag(j, math.Copysign(1, s.NormFloat64()))
		}
		s.same("signs", s.must(manifold.FromFactor(product(f, signs), s.anchors)), x)
		s.same("rotation", s.must(manifold.FromFactor(product(f, s.rotation(s.k)), s.anchors)), x)
	})
}

func TestUnitsDoNotMatter(t *testing.T) {
	s := newSpace(t, 1, 9, 4)
	want := s.point().Factor()
	for _, unit := range []float64{1e-200, 1e-20, 1e20, 1e200} {
		var f mat.Dense
		f.Scale(unit, want)
		f.Scale(1/unit, s.must(manifold.FromFactor(&f, s.anchors)).Factor())
		s.equal(fmt.Sprint("unit ", unit), &f, want, 1e-12)
	}
}

func TestNearlyDependentAnchorsLoseNoAccuracy(t *testing.T) {
	s := newSpace(t, 1, 20, 6)
	f := s.normal(s.p, s.k)
	for _, a := range s.anchors[1:] {
		for j := range s.k {
			f.Set(a, j, f.At(s.anchors[0], j)+1e-9*s.NormFloat64())
		}
	}
	s.equal("matrix", s.must(manifold.FromFactor(f, s.anchors)).Dense(), gram(f), 1e-13)
}

func TestEigenRebuildsTheMatrix(t *testing.T) {
	forAll(t, func(s space) {
		x := s.point()
		values, vectors, err := x.Eigen()
		testkit.Check(t, err)
		s.equal("matrix", product(vectors, mat.NewDiagDense(s.k, values), vectors.T()), x.Dense(), 1e-12)
		s.equal("orthonormality", gram(vectors.T()), mat.NewDiagDense(s.k, slices.Repeat([]float64{1}, s.k)), 1e-12)
		if slices.Reverse(values); !slices.IsSorted(values) {
			t.Error("the eigenvalues do not descend")
		}
	})
}

func TestAPointSharesNoMemoryWithItsCaller(t *testing.T) {
	s := newSpace(t, 1, 5, 2)
	want := s.point()
	l, anchors := want.LogCholesky(), want.Anchors()
	x := s.must(manifold.FromLogCholesky(l, anchors))
	l.Zero()
	clear(anchors)
	x.LogCholesky().Zero()
	clear(x.Anchors())
	if d := s.distance(x, want); d != 0 {
		t.Errorf("the point moved by %g", d)
	}
}

func TestAFloorThatIsNotReachedChangesNothing(t *testing.T) {
	forAll(t, func(s space) {
		x := s.point()
		f := product(x.Factor(), s.rotation(s.k))
		s.same("floored", s.must(manifold.FromFactorFloored(f, s.anchors, 1e-9)), x)
	})
}

func TestAFlooredPointKeepsItsAnchorRowsWhateverTheFactor(t *testing.T) {
	const floor = 1e-3
	forAll(t, func(s space) {
		for _, columns := range []int{(s.k + 1) / 2, s.k, s.k + 3} {
			f := s.normal(s.p, columns)
			dead := s.IntN(s.k)
			clear(f.RawRowView(s.anchors[dead]))
			x := s.must(manifold.FromFactorFloored(f, s.anchors, floor))
			if pivots := x.Pivots(); math.Abs(pivots[dead]-floor) > 1e-15 || slices.Min(pivots) < floor-1e-15 {
				t.Errorf("pivots %v with anchor number %d dead", pivots, dead)
			}
			rotated := product(f, s.rotation(columns))
			s.same("rotation", s.must(manifold.FromFactorFloored(rotated, s.anchors, floor)), x)

			var added mat.Dense
			added.Sub(x.Dense(), gram(f))
			for _, a := range s.anchors {
				raised := added.At(a, a)
				added.Set(a, a, 0)
				if off := mat.Norm(added.RowView(a), 2); off > 1e-11 || raised < -1e-11 || raised > floor*floor+1e-11 {
					t.Errorf("anchor %d: row off by %g, diagonal raised by %g", a, off, raised)
				}
			}
		}
	})
}

func TestMatricesOffTheManifoldAreNamed(t *testing.T) {
	twins := mat.NewDense(3, 2, []float64{1, 2, 0.1, 0.2, 3, 1})
	dense := func(k int, entries ...float64) error {
		return failure(manifold.FromDense(mat.NewSymDense(2, entries), k, nil))
	}
	for name, c := range map[string]struct {
		err    error
		defect manifold.Defect
		anchor int
	}{
		"zero factor":      {failure(manifold.FromFactor(mat.NewDense(3, 2, nil), []int{2, 0})), manifold.DependentAnchor, 2},
		"parallel rows":    {failure(manifold.FromFactor(twins, nil)), manifold.DependentAnchor, 1},
		"parallel, dense":  {failure(manifold.FromDense(gram(twins), 2, []int{1, 0})), manifold.DependentAnchor, 0},
		"rank too low":     {dense(2, 1, 1, 1, 1), manifold.RankTooLow, -1},
		"zero matrix":      {dense(1, 0, 0, 0, 0), manifold.RankTooLow, -1},
		"rank too high":    {dense(1, 1, 0, 0, 1e-6), manifold.RankTooHigh, -1},
		"indefinite":       {dense(2, 1, 2, 2, 1), manifold.RankTooHigh, -1},
		"no anchors exist": {failure(manifold.FindIndex(mat.NewDense(2, 2, []float64{1, 2, 2, 4}))), manifold.RankTooLow, -1},
	} {
		var off *manifold.OffManifoldError
		if !errors.As(c.err, &off) || off.Defect != c.defect || off.Anchor != c.anchor {
			t.Errorf("%s: got %v", name, c.err)
		}
	}
}

func TestMalformedArgumentsAreRefused(t *testing.T) {
	s := newSpace(t, 1, 4, 2)
	f, x, y := s.normal(4, 2), s.point(), s.point()
	nan, inf := mat.NewDense(1, 1, []float64{math.NaN()}), mat.NewSymDense(1, []float64{math.Inf(1)})
	for name, err := range map[string]error{
		"repeated anchor":    failure(manifold.FromFactor(f, []int{1, 1})),
		"negative anchor":    failure(manifold.FromFactor(f, []int{-1, 1})),
		"anchor past p":      failure(manifold.FromFactor(f, []int{0, 4})),
		"too few anchors":    failure(manifold.FromFactor(f, []int{0})),
		"wide factor":        failure(manifold.FromFactor(f.T(), nil)),
		"empty factor":       failure(manifold.FromFactor(new(mat.Dense), nil)),
		"NaN factor":         failure(manifold.FromFactor(nan, nil)),
		"NaN floored":        failure(manifold.FromFactorFloored(nan, []int{0}, 1)),
		"NaN log factor":     failure(manifold.FromLogCholesky(nan, nil)),
		"NaN in FindIndex":   failure(manifold.FindIndex(nan)),
		"infinite matrix":    failure(manifold.FromDense(inf, 1, nil)),
		"rank zero":          failure(manifold.FromDense(gram(f), 0, nil)),
		"zero floor":         failure(manifold.FromFactorFloored(f, s.anchors, 0)),
		"not triangular":     failure(manifold.FromLogCholesky(f, nil)),
		"pivot overflows":    failure(manifold.FromLogCholesky(mat.NewDense(1, 1, []float64{800}), nil)),
		"tangent's shape":    failure(manifold.Exp(x, f.T())),
		"infinite time":      failure(manifold.Geodesic(x, y, math.Inf(1))),
		"negative weight":    failure(manifold.Mean([]*manifold.Point{x, y}, []float64{2, -1})),
		"NaN weight":         failure(manifold.Mean([]*manifold.Point{x}, []float64{math.NaN()})),
		"too few weights":    failure(manifold.Mean([]*manifold.Point{x, y}, []float64{1})),
		"nothing to replace": new(manifold.Sum).Replace(x, 1, y, 1),
	} {
		if !errors.Is(err, manifold.ErrArgument) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func failure[T any](_ T, err error) error { return err }

func BenchmarkFromFactorFloored(b *testing.B) {
	for _, p := range []int{100, 1000, 4096} {
		s := newSpace(b, 1, p, 20)
		f := s.normal(s.p, s.k)
		b.Run(fmt.Sprint("p=", p), func(b *testing.B) {
			for b.Loop() {
				s.must(manifold.FromFactorFloored(f, s.anchors, 1e-9))
			}
		})
	}
}
