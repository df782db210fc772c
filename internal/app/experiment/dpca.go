package experiment

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/eigenfleet/eigenfleet/pca"
)

const (
	dpcaRows  = "dpca-rows"
	dpcaSites = "dpca-sites"
)

// dpca is section 5.2: identical sites, merged by each of eigenfleet's methods.
type dpca struct {
	rows  []int // with 50 sites
	sites []int // of 1,000 rows
}

const (
	dpcaFixedSites = 50
	dpcaFixedRows  = 1000
)

func newDPCA(quick bool) Experiment {
	if quick {
		return dpca{[]int{500, 1000, 2500}, []int{50, 100, 200}}.experiment(2)
	}
	return dpca{sequence(500, 2500, 500), sequence(50, 200, 50)}.experiment(100)
}

func (e dpca) experiment(repeats int) Experiment {
	const yLabel = "Frobenius error of the projector"
	return Experiment{
		Repeats: repeats,
		figures: []Figure{
			{Name: dpcaRows, X: "rows", XLabel: "n, rows at each site", YLabel: yLabel, LogLog: true, Title: "Distributed PCA (p = 100, K = 5, M = 50)"},
			{Name: dpcaSites, X: "sites", XLabel: "M, sites", YLabel: yLabel, LogLog: true, Title: "Distributed PCA (p = 100, K = 5, n = 1000)"},
		},
		draws: len(e.rows)*dpcaFixedSites + last(e.sites),
		trial: e.run,
	}
}

func (e dpca) run(t *trial) error {
	d := population{gaussian(t.rng, size, rank, 1), 0.3}
	for _, n := range e.rows {
		if err := t.merge(dpcaRows, d, n, []int{dpcaFixedSites}, func(int) float64 { return float64(n) }); err != nil {
			return err
		}
	}
	return t.merge(dpcaSites, d, dpcaFixedRows, e.sites, atCount)
}

// merge gives the same sites of n rows to one fleet for each method, and
// observes their errors whenever the number of sites is one of counts.
func (t *trial) merge(figure string, d population, n int, counts []int, at func(m int) float64) error {
	methods := pca.Methods()
	fleets, err := newFleets(methods)
	if err != nil {
		return err
	}
	for m := 1; m <= last(counts); m++ {
		// The eigenpairs sent for lrc include those of every other method.
		reports, err := d.reports(t.rng, n, pca.LRC, pca.Pooled)
		if err != nil {
			return err
		}
		for i, fleet := range fleets {
			report := reports[0]
			if methods[i] == pca.Pooled {
				report = reports[1]
			}
			if err := fleet.Put(fmt.Sprintf("site%04d", m), report); err != nil {
				return err
			}
			if !slices.Contains(counts, m) {
				continue
			}
			model, err := fleet.Model()
			if err != nil {
				return err
			}
			t.observe(figure, string(methods[i]), at(m), d.projectorError(model))
		}
		if err := t.step(); err != nil {
			return err
		}
	}
	return nil
}

func newFleets(methods []pca.Method) ([]*pca.Fleet, error) {
	columns := make([]string, size)
	for i := range columns {
		columns[i] = fmt.Sprint("c", i+1)
	}
	fleets := make([]*pca.Fleet, len(methods))
	for i, method := range methods {
		fleet, err := pca.NewFleet(columns, settings(method))
		if err != nil {
			return nil, err
		}
		fleets[i] = fleet
	}
	return fleets, nil
}

// projectorError returns the Frobenius distance between the projectors onto the
// model's components and onto the population's leading eigenspace.
func (d population) projectorError(model *pca.Model) float64 {
	var qr mat.QR
	var q mat.Dense
	qr.Factorize(d.factor)
	qr.QTo(&q)
	components := mat.NewDense(rank, size, slices.Concat(model.Components...))
	return gap(components.T(), q.Slice(0, size, 0, rank))
}
