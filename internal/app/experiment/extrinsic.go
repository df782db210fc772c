package experiment

import (
	"math/rand/v2"

	"github.com/eigenfleet/eigenfleet/manifold"
	"github.com/eigenfleet/eigenfleet/pca"
)

const (
	extrinsicCount = "extrinsic-count"
	extrinsicNoise = "extrinsic-noise"
)

// extrinsic is section 5.3: each matrix of the intrinsic model is seen only
// through the covariance of a noisy sample.
type extrinsic struct {
	counts    []int     // at variance 0.5
	variances []float64 // with 400 matrices
}

const (
	extrinsicVariance = 0.5
	extrinsicMatrices = 400
)

func newExtrinsic(quick bool) Experiment {
	if quick {
		return extrinsic{sequence(100, 300, 100), []float64{0, 0.3, 0.7}}.experiment(2)
	}
	return extrinsic{sequence(100, 1000, 100), []float64{0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7}}.experiment(20)
}

func (e extrinsic) experiment(repeats int) Experiment {
	return Experiment{
		Repeats: repeats,
		figures: []Figure{
			{Name: extrinsicCount, X: "matrices", XLabel: countLabel, YLabel: matrixError, Title: "Intrinsic and sampling noise (p = 100, K = 5, σ² = 0.5)"},
			{Name: extrinsicNoise, X: "variance", XLabel: "σ², variance of the intrinsic noise", YLabel: matrixError, Title: "Intrinsic and sampling noise (p = 100, K = 5, M = 400)"},
		},
		draws: last(e.counts) + len(e.variances)*extrinsicMatrices,
		trial: e.run,
	}
}

func (e extrinsic) run(t *trial) error {
	signal, err := drawSignal(t.rng, size)
	if err != nil {
		return err
	}
	variance := extrinsicVariance
	draw := func() (*manifold.Point, error) { return estimate(t.rng, signal, variance) }
	if err := t.compare(extrinsicCount, signal, e.counts, draw, atCount); err != nil {
		return err
	}
	for _, variance = range e.variances {
		err := t.compare(extrinsicNoise, signal, []int{extrinsicMatrices}, draw, func(int) float64 { return variance })
		if err != nil {
			return err
		}
	}
	return nil
}

// estimate perturbs signal to a matrix A, and returns the rank-K estimate of A
// from 2,000 rows of covariance A + 0.01·I.
func estimate(rng *rand.Rand, signal *manifold.Point, variance float64) (*manifold.Point, error) {
	x, err := perturb(rng, signal, variance)
	if err != nil {
		return nil, err
	}
	reports, err := population{x.Factor(), 0.01}.reports(rng, 2000, pca.LRCPaper)
	if err != nil {
		return nil, err
	}
	return manifold.FromFactor(factor(reports[0].Eigenvalues[:rank], reports[0].Eigenvectors), nil)
}
