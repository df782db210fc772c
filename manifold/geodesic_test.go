package manifold_test

import (
	"errors"
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/manifold"
)

func TestDistanceIsAMetric(t *testing.T) {
	forAll(t, func(s space) {
		x, y, z := s.point(), s.point(), s.point()
		d := s.distance(x, y)
		if s.distance(x, x) != 0 || d <= 0 || d != s.distance(y, x) || d > s.distance(x, z)+s.distance(z, y)+1e-12 {
			t.Error("an axiom fails")
		}
	})
}

func TestGeodesicsHaveConstantSpeed(t *testing.T) {
	forAll(t, func(s space) {
		x, y := s.point(), s.point()
		d := s.distance(x, y)
		for _, at := range []float64{-1, 0, 0.3, 1, 2} {
			z := s.must(manifold.Geodesic(x, y, at))
			if off := math.Abs(s.distance(x, z)-math.Abs(at)*d) + math.Abs(s.distance(z, y)-math.Abs(1-at)*d); off > 1e-12*d {
				t.Errorf("at time %g: off by %g in %g", at, off, d)
			}
		}
	})
}

func TestExpInvertsLog(t *testing.T) {
	forAll(t, func(s space) {
		x, y := s.point(), s.point()
		v, err := manifold.Log(x, y)
		testkit.Check(t, err)
		s.same("exp of log", s.must(manifold.Exp(x, v)), y)
		if length, d := mat.Norm(v, 2), s.distance(x, y); math.Abs(length-d) > 1e-12*d {
			t.Errorf("a tangent of length %g spans a distance of %g", length, d)
		}
	})
}

func TestPointsOfDifferentManifoldsDoNotMix(t *testing.T) {
	s := newSpace(t, 1, 5, 2)
	x := s.must(manifold.FromFactor(s.normal(5, 2), nil))
	for _, y := range []*manifold.Point{
		s.must(manifold.FromFactor(x.Factor(), []int{1, 0})),
		s.must(manifold.FromFactor(s.normal(6, 2), nil)),
		s.must(manifold.FromFactor(s.normal(10, 1), nil)),
	} {
		for _, err := range []error{
			failure(manifold.Distance(x, y)),
			failure(manifold.Geodesic(x, y, 0.5)),
			failure(manifold.Log(x, y)),
			failure(manifold.Mean([]*manifold.Point{x, y}, nil)),
		} {
			if !errors.Is(err, manifold.ErrMismatch) {
				t.Errorf("anchors %v: got %v", y.Anchors(), err)
			}
		}
	}
}
