package baseline

import (
	"cmp"
	"encoding/csv"
	"errors"
	"io"
	"os"
	"slices"
	"strconv"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/eigenfleet/eigenfleet/internal/input/table"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/pca"
)

// A labelledSite is a site of a public fleet.
type labelledSite struct {
	name          string
	history, rest []float64
	faulty        []bool // for each row of rest
}

func readLabelled(t *testing.T, fleet string) (columns []string, sites []labelledSite) {
	records := func(name string) [][]string {
		file, err := os.Open(testkit.Shared(t, "data", "labelled", fleet, name))
		testkit.Check(t, err)
		defer file.Close()
		all, err := csv.NewReader(file).ReadAll()
		testkit.Check(t, err)
		return all[1:]
	}
	number := func(text string) int {
		n, err := strconv.Atoi(text)
		testkit.Check(t, err)
		return n
	}
	incidents := records("incidents.csv")
	for _, entry := range records("sites.csv") {
		r, err := table.Open(testkit.Shared(t, "data", "labelled", fleet, entry[0]+".csv.gz"), table.Options{})
		testkit.Check(t, err)
		var cells []float64
		for batch, err := r.Next(); !errors.Is(err, io.EOF); batch, err = r.Next() {
			testkit.Check(t, err)
			cells = append(cells, batch.Values...)
		}
		columns = r.Columns()
		testkit.Check(t, r.Close())
		p, history := len(columns), number(entry[1])
		faulty := make([]bool, len(cells)/p)
		for _, incident := range incidents {
			for i := number(incident[1]); incident[0] == entry[0] && i <= number(incident[2]); i++ {
				faulty[i] = true
			}
		}
		sites = append(sites, labelledSite{entry[0], cells[:history*p], cells[history*p:], faulty[history:]})
	}
	return columns, sites
}

// precision returns the average precision of a cold start that has learned the last
// coldRows of a site's history, over some 2,000 of its later rows.
func (s labelledSite) precision(typical []float64, p int) (sum float64, faults int) {
	y := newColdStart(p)
	y.borrow(typical)
	for row := range slices.Chunk(s.history[len(s.history)-coldRows*p:], p) {
		y.learn(row)
	}
	type scored struct {
		distance float64
		faulty   bool
	}
	var rows []scored
	for i := 0; i < len(s.faulty); i += len(s.faulty)/2000 + 1 {
		distance, _ := y.measure(s.rest[i*p:][:p])
		rows = append(rows, scored{distance, s.faulty[i]})
	}
	slices.SortStableFunc(rows, func(a, b scored) int { return cmp.Compare(b.distance, a.distance) })
	for i, row := range rows {
		if row.faulty {
			faults++
			sum += float64(faults) / float64(i+1)
		}
	}
	return sum / float64(max(faults, 1)), faults
}

// TestWhatAYoungSiteShouldBorrow treats each site in turn as new to a fleet of the others.
func TestWhatAYoungSiteShouldBorrow(t *testing.T) {
	if testing.Short() {
		t.Skip("it has no concurrency, and is slow under the race detector")
	}
	t.Parallel()
	var overall [3]float64
	for _, name := range []string{"asd", "smd", "jumpstarter", "skab"} {
		columns, sites := readLabelled(t, name)
		p, settings := len(columns), pca.Settings{Standardize: true}
		fleet, err := pca.NewFleet(columns, settings)
		testkit.Check(t, err)
		reports, covariances, total := make([]*pca.Report, len(sites)), make([][]float64, len(sites)), make([]float64, p*p)
		for i, s := range sites {
			moments := pca.NewMoments(p)
			testkit.Check(t, moments.Add(s.history))
			reports[i], err = moments.Report(settings)
			testkit.Check(t, errors.Join(err, fleet.Put(s.name, reports[i])))
			var c mat.SymDense
			stat.CovarianceMatrix(&c, mat.NewDense(len(s.history)/p, p, s.history), nil)
			covariances[i] = mat.DenseCopyOf(&c).RawMatrix().Data
			floats.Add(total, covariances[i])
		}
		var results [3][]float64
		for i, s := range sites {
			fleet.Remove(s.name)
			model, err := fleet.Model()
			testkit.Check(t, errors.Join(err, fleet.Put(s.name, reports[i])))
			karcher, err := typicalCovariance(model, columns)
			testkit.Check(t, err)
			euclidean := floats.SubTo(make([]float64, p*p), total, covariances[i])
			floats.Scale(1/float64(len(sites)-1), euclidean)
			for k, typical := range [][]float64{karcher, euclidean, make([]float64, p*p)} {
				if precision, faults := s.precision(typical, p); faults > 0 {
					results[k] = append(results[k], precision)
				}
			}
		}
		means := []float64{stat.Mean(results[0], nil), stat.Mean(results[1], nil), stat.Mean(results[2], nil)}
		t.Logf("%s: Karcher, Euclidean, none: %.3f", name, means)
		floats.AddScaled(overall[:], 0.25, means)
	}
	if t.Logf("mean: %.3f", overall); overall[0] < overall[1]-0.01 || overall[0] < overall[2]+0.02 {
		t.Error("the Karcher mean should tie with the Euclidean mean or beat it, and clearly beat borrowing nothing")
	}
}
