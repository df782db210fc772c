package manifold_test

import (
	"errors"
	"fmt"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/manifold"
)

// The weighted sum of the logs is the gradient of the mean's convex objective.
func (s space) requireKarcherMean(mean *manifold.Point, points []*manifold.Point, weights []float64) {
	s.t.Helper()
	gradient := mat.NewDense(s.p, s.k, nil)
	for i, x := range points {
		v, err := manifold.Log(mean, x)
		testkit.Check(s.t, err)
		v.Scale(weights[i], v)
		gradient.Add(gradient, v)
	}
	if size := mat.Norm(gradient, 2); !(size < 1e-12) {
		s.t.Errorf("the gradient at the mean has size %g", size)
	}
}

func TestMeanMinimisesWeightedSquaredDistance(t *testing.T) {
	forAll(t, func(s space) {
		points := []*manifold.Point{s.point(), s.point(), s.point(), s.point()}
		weights := []float64{s.Float64(), 0, 3, s.Float64()}
		s.requireKarcherMean(s.must(manifold.Mean(points, weights)), points, weights)
		s.requireKarcherMean(s.must(manifold.Mean(points, nil)), points, []float64{1, 1, 1, 1})
	})
}

func TestRunningSumEqualsTheMeanComputedAfresh(t *testing.T) {
	forAll(t, func(s space) {
		var sum manifold.Sum
		var points []*manifold.Point
		var weights []float64
		for range 60 {
			x, weight := s.point(), 0.1+s.Float64()
			switch i := s.IntN(len(points) + 1); {
			case i == len(points) || s.IntN(4) == 0:
				testkit.Check(t, sum.Add(x, weight))
				points, weights = append(points, x), append(weights, weight)
			case s.IntN(2) == 0:
				testkit.Check(t, sum.Replace(points[i], weights[i], x, weight))
				points[i], weights[i] = x, weight
			default:
				testkit.Check(t, sum.Remove(points[i], weights[i]))
				points, weights = slices.Delete(points, i, i+1), slices.Delete(weights, i, i+1)
			}
			if sum.Len() != len(points) {
				t.Fatalf("%d members, want %d", sum.Len(), len(points))
			}
			if len(points) > 0 {
				mean := s.must(sum.Mean())
				s.same("mean", mean, s.must(manifold.Mean(points, weights)))
				s.requireKarcherMean(mean, points, weights)
			}
		}
	})
}

func TestAHugeMemberLeavesNoTrace(t *testing.T) {
	s := newSpace(t, 1, 8, 3)
	x, huge := s.point(), s.point()
	var sum manifold.Sum
	testkit.Check(t, sum.Add(x, 0.3))
	testkit.Check(t, sum.Add(huge, 1e18))
	testkit.Check(t, sum.Remove(huge, 1e18))
	s.equal("mean", s.must(sum.Mean()).Factor(), x.Factor(), 1e-15)
}

func TestAFailedCallLeavesTheSumAlone(t *testing.T) {
	s := newSpace(t, 1, 8, 3)
	x, stranger := s.point(), newSpace(t, 1, 9, 3).point()
	var sum manifold.Sum
	testkit.Check(t, sum.Add(x, 2))
	for i, err := range []error{
		sum.Add(stranger, 1), sum.Add(x, 0), sum.Add(x, 1e308), sum.Remove(stranger, 2),
		sum.Replace(x, 2, stranger, 1), sum.Replace(stranger, 2, x, 1), sum.Replace(x, 2, x, -1),
	} {
		if err == nil {
			t.Errorf("call %d succeeded", i)
		}
	}
	if sum.Len() != 1 || sum.Weight() != 2 || s.distance(s.must(sum.Mean()), x) != 0 {
		t.Error("the sum changed")
	}
}

func TestAnEmptiedSumTakesAnyManifold(t *testing.T) {
	var sum manifold.Sum
	for _, p := range []int{4, 7} {
		x := newSpace(t, 1, p, 2).point()
		testkit.Check(t, sum.Add(x, 1))
		testkit.Check(t, sum.Remove(x, 1))
		if _, err := sum.Mean(); !errors.Is(err, manifold.ErrEmpty) {
			t.Errorf("got %v", err)
		}
	}
}

func BenchmarkSumReplace(b *testing.B) {
	for _, p := range []int{100, 1000, 4096} {
		x := newSpace(b, 1, p, 20).point()
		var sum manifold.Sum
		testkit.Check(b, errors.Join(sum.Add(x, 1), sum.Add(x, 1)))
		b.Run(fmt.Sprint("p=", p), func(b *testing.B) {
			for b.Loop() {
				testkit.Check(b, sum.Replace(x, 1, x, 1))
			}
		})
	}
}
