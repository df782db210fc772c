package main

import (
	"context"
	"errors"
	"fmt"
	"runtime"

	"github.com/eigenfleet/eigenfleet/pca"
)

// Rounds of arithmetic are short, so there can be more of them.
const shortRounds = 5

// scatter sets the whole update of a site's moments against OpenBLAS's product
// alone, which neither checks nor centres the rows.
func scatter(ctx context.Context, s *session) error {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	return errors.Join(scatterAt(ctx, s, 100, atLeast(1.3)), scatterAt(ctx, s, 1000, atLeast(0.9)))
}

func scatterAt(ctx context.Context, s *session, p int, goal target) error {
	const n = 2000
	rows, moments, repeats := newSource(p).rows(n), pca.NewMoments(p), s.size(4e6/(p*p))
	python, err := s.startPeer(ctx, task{name: "syrk", rows: rows, columns: p, number: repeats, threads: 1})
	if err != nil {
		return err
	}
	defer python.stop()
	ours := timed(func() (err error) {
		for i := 0; i < repeats && err == nil; i++ {
			err = moments.Add(rows)
		}
		return err
	})
	seconds, err := alternate(shortRounds*s.rounds, ours, python.round)
	if err != nil {
		return err
	}
	work := float64(repeats) * n * float64(p*(p+1)) / 1e9
	s.compare(fmt.Sprintf("Scatter update with centring, p=%d, one thread", p), "GFLOP/s", work/seconds[0], "OpenBLAS `dsyrk`", work/seconds[1], goal)
	return nil
}

// report times a site's first report, and its next after 1% more rows.
func report(ctx context.Context, s *session) error {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	const p, n = 1000, 10_000
	data, moments := newSource(p), pca.NewMoments(p)
	rows := data.rows(max(p, s.size(n)))
	if err := moments.Add(rows); err != nil {
		return err
	}
	state, settings := moments.State(), pca.Settings{Rank: rank}
	first, err := moments.Report(settings)
	if err != nil {
		return err
	}
	python, err := s.startPeer(ctx, task{name: "eigh", rows: rows, columns: p, number: len(first.Eigenvalues), threads: 1})
	if err != nil {
		return err
	}
	defer python.stop()
	after := func(prepare func() error) trial {
		return func() (float64, error) {
			if err := prepare(); err != nil {
				return 0, err
			}
			return timed(func() error { _, err := moments.Report(settings); return err })()
		}
	}
	cold := after(func() (err error) { moments, err = pca.RestoreMoments(state); return err })
	warm := after(func() error { return moments.Add(data.rows(n / 100)) })
	seconds, err := alternate(shortRounds*s.rounds, cold, warm, python.round)
	if err != nil {
		return err
	}
	peer := fmt.Sprintf("scipy `eigh`, top %d", len(first.Eigenvalues))
	s.compare("A site's report, p=1000, K=10, one thread, cold", "ms", 1e3*seconds[0], peer, 1e3*seconds[2], atMost(2))
	s.compare("The same, warm", "ms", 1e3*seconds[1], peer, 1e3*seconds[2], atMost(0.5))
	return nil
}
