package experiment

import (
	"fmt"

	"github.com/eigenfleet/eigenfleet/manifold"
)

const (
	intrinsicSize  = "intrinsic-size"
	intrinsicMeans = "intrinsic-means"
)

// intrinsic is section 5.1: matrices whose log-Cholesky factors carry noise of
// variance 1.
type intrinsic struct {
	sizes, counts []int
}

func newIntrinsic(quick bool) Experiment {
	e, repeats := intrinsic{sizes: sequence(100, 400, 100), counts: sequence(30, 270, 30)}, 100
	if quick {
		e.sizes, repeats = sequence(100, 200, 100), 3
	}
	return e.experiment(repeats)
}

func (e intrinsic) experiment(repeats int) Experiment {
	return Experiment{
		Repeats: repeats,
		figures: []Figure{
			{Name: intrinsicSize, X: "matrices", XLabel: countLabel, YLabel: matrixError, Title: "Intrinsic noise: the Karcher mean at each size (K = 5, σ² = 1)"},
			{Name: intrinsicMeans, X: "matrices", XLabel: countLabel, YLabel: matrixError, Title: "Intrinsic noise: two means (p = 100, K = 5, σ² = 1)"},
		},
		draws: (len(e.sizes) + 1) * last(e.counts),
		trial: e.run,
	}
}

func (e intrinsic) run(t *trial) error {
	var signal *manifold.Point
	var err error
	draw := func() (*manifold.Point, error) { return perturb(t.rng, signal, 1) }
	for _, p := range e.sizes {
		if signal, err = drawSignal(t.rng, p); err != nil {
			return err
		}
		err = t.average(e.counts, draw, nil, func(m int, mean *manifold.Point) error {
			t.observe(intrinsicSize, fmt.Sprint("p = ", p), float64(m), gap(mean.Factor(), signal.Factor()))
			return nil
		})
		if err != nil {
			return err
		}
	}
	if signal, err = drawSignal(t.rng, size); err != nil {
		return err
	}
	return t.compare(intrinsicMeans, signal, e.counts, draw, atCount)
}
