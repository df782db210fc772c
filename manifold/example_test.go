package manifold_test

import (
	"errors"
	"fmt"
	"log"

	"gonum.org/v1/gonum/mat"

	"github.com/eigenfleet/eigenfleet/manifold"
)

// The mean of two matrices of rank one has rank one. Their entrywise average
// would have rank two.
func ExampleMean() {
	x, errX := manifold.FromDense(mat.NewSymDense(2, []float64{1, 2, 2, 4}), 1, nil)
	y, errY := manifold.FromFactor(mat.NewDense(2, 1, []float64{4, 0}), nil)
	if err := errors.Join(errX, errY); err != nil {
		log.Fatal(err)
	}
	mean, err := manifold.Mean([]*manifold.Point{x, y}, nil)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.3g\n", mat.Formatted(mean.Dense()))
	// Output:
	// ⎡4  2⎤
	// ⎣2  1⎦
}

// A variable that never varies cannot be an anchor.
func ExampleFindIndex() {
	f := mat.NewDense(3, 2, []float64{
		0, 0,
		1, 1,
		3, 0,
	})
	_, err := manifold.FromFactor(f, nil)
	if off, ok := errors.AsType[*manifold.OffManifoldError](err); ok {
		fmt.Println("cannot anchor on row", off.Anchor)
	}
	anchors, err := manifold.FindIndex(f)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("use", anchors)
	// Output:
	// cannot anchor on row 0
	// use [2 1]
}

// A site's new estimate takes the place of its old one.
func ExampleSum() {
	estimate := func(loadings ...float64) *manifold.Point {
		x, err := manifold.FromFactor(mat.NewDense(2, 1, loadings), nil)
		if err != nil {
			log.Fatal(err)
		}
		return x
	}
	north, south := estimate(1, 0), estimate(1, 9)

	var sum manifold.Sum
	err := errors.Join(
		sum.Add(north, 100),
		sum.Add(south, 10),
		sum.Replace(south, 10, estimate(1, 2), 300),
	)
	if err != nil {
		log.Fatal(err)
	}
	mean, err := sum.Mean()
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(sum.Weight(), mat.Formatted(mean.Factor().T()))
	// Output: 400 [  1  1.5]
}
