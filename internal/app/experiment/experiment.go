// Package experiment repeats the simulations in section 5 of Chen, Li and Sun,
// "Statistical Analysis of Karcher Means for Random Restricted PSD Matrices"
// (AISTATS 2023), on eigenfleet's own manifold and pca packages.
package experiment

import (
	"context"
	"fmt"
	"math/rand/v2"
	"runtime"

	"golang.org/x/sync/errgroup"
)

// The paper uses one rank throughout, and one size unless it varies the size.
const (
	rank = 5
	size = 100
)

// Experiment is one of the paper's simulations, with its parameters chosen.
type Experiment struct {
	// Repeats is how many independent trials are averaged.
	Repeats int

	figures []Figure // titles and axes, without curves
	draws   int      // matrices drawn by one trial
	trial   func(*trial) error
}

// New returns the experiment "intrinsic", "dpca" or "extrinsic". It has the
// paper's parameters, or with quick a few of them and few repeats.
func New(name string, quick bool) (Experiment, error) {
	switch name {
	case "intrinsic":
		return newIntrinsic(quick), nil
	case "dpca":
		return newDPCA(quick), nil
	case "extrinsic":
		return newExtrinsic(quick), nil
	}
	return Experiment{}, fmt.Errorf("unknown experiment %q: choose intrinsic, dpca or extrinsic", name)
}

// Steps returns how often Run calls its step function.
func (e Experiment) Steps() int { return e.Repeats * e.draws }

// Run runs the trials in parallel and returns the experiment's two figures.
// They depend on the seed but not on the number of processors. Step is called,
// from several goroutines, once for each matrix drawn.
func (e Experiment) Run(ctx context.Context, seed uint64, step func()) ([]Figure, error) {
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(runtime.GOMAXPROCS(0))
	trials := make([]trial, e.Repeats)
	for i := range trials {
		t := &trials[i]
		t.rng = rand.New(rand.NewPCG(seed, uint64(i)))
		t.step = func() error {
			step()
			return ctx.Err()
		}
		group.Go(func() error {
			if err := ctx.Err(); err != nil {
				return err
			}
			return e.trial(t)
		})
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	figures := make([]Figure, len(e.figures))
	for i, figure := range e.figures {
		figure.Curves = curves(figure.Name, trials)
		figures[i] = figure
	}
	return figures, nil
}

// trial is one repeat of an experiment. Every trial of an experiment observes
// the same things in the same order.
type trial struct {
	rng          *rand.Rand
	step         func() error
	observations []observation
}

type observation struct {
	figure, curve string
	x, err        float64
}

func (t *trial) observe(figure, curve string, x, err float64) {
	t.observations = append(t.observations, observation{figure, curve, x, err})
}

// sequence returns first, first+step and so on up to last.
func sequence(first, last, step int) []int {
	var values []int
	for v := first; v <= last; v += step {
		values = append(values, v)
	}
	return values
}

func last(values []int) int { return values[len(values)-1] }
