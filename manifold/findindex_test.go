package manifold_test

import (
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/manifold"
)

func TestFindIndexMaximisesTheLeastSingularValue(t *testing.T) {
	// Row 3 leads the first column. Beside it, row 0 would give the largest
	// determinant (7.1 against 6) but row 2 gives the largest least singular
	// value (1.5 against 1.34). Row 4 ties with row 2.
	f := mat.NewDense(5, 2, []float64{3.3, 1.775, 1, 0, 0, 1.5, 4, 0, 0, -1.5})
	anchors, err := manifold.FindIndex(f)
	testkit.Check(t, err)
	if want := []int{3, 2}; !slices.Equal(anchors, want) {
		t.Errorf("got %v, want %v", anchors, want)
	}
}

func TestFindIndexFindsTheOnlyRowsThatServe(t *testing.T) {
	forAll(t, func(s space) {
		f := mat.NewDense(s.p, s.k, nil)
		for _, a := range s.anchors {
			f.SetRow(a, s.normal(1, s.k).RawRowView(0))
		}
		anchors, err := manifold.FindIndex(f)
		testkit.Check(t, err)
		s.equal("matrix", s.must(manifold.FromFactor(f, anchors)).Dense(), gram(f), 1e-13)
	})
}
