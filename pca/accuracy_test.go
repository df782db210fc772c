//go:build slow

package pca_test

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/pca"
)

// With -v, the tests in this file print the tables in docs/contributing/accuracy.md.

// readColumns returns the given columns of each line of a file, if they are all
// numbers. Nil stands for every column.
func readColumns(t *testing.T, path string, columns []int) *mat.Dense {
	t.Helper()
	text, err := os.ReadFile(path)
	testkit.Check(t, err)
	var rows [][]float64
	for line := range strings.Lines(string(text)) {
		var row []float64
		for j, field := range strings.Fields(strings.ReplaceAll(line, ",", " ")) {
			if x, err := strconv.ParseFloat(field, 64); err == nil && (columns == nil || slices.Contains(columns, j)) {
				row = append(row, x)
			}
		}
		if len(row) > 0 && len(row) >= len(columns) {
			rows = append(rows, row)
		}
	}
	return asRows(rows)
}

func beijingStations(t *testing.T) []*mat.Dense {
	paths, err := filepath.Glob(filepath.Join(testkit.Shared(t, "data", "beijing"), "*.csv"))
	testkit.Check(t, err)
	return eachSite(len(paths), func(m int) *mat.Dense { return readColumns(t, paths[m], []int{5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 16}) })
}

func turbofanEngines(t *testing.T) []*mat.Dense {
	engines := map[float64][][]float64{}
	for row := range slices.Chunk(cells(readColumns(t, testkit.Shared(t, "data", "cmapss", "train_FD001.txt"), nil)), 26) {
		engines[row[0]] = append(engines[row[0]], row[5:])
	}
	return eachSite(len(engines), func(m int) *mat.Dense { return asRows(engines[float64(m+1)]) })
}

func plantQuarters(t *testing.T) []*mat.Dense {
	read := func(name string) *mat.Dense { return readColumns(t, testkit.Shared(t, "data", "tep", name), nil) }
	rows := gathered([]*mat.Dense{mat.DenseCopyOf(read("d00.dat").T()), read("d00_te.dat")})
	return eachSite(4, func(m int) *mat.Dense { return mat.DenseCopyOf(rows.Slice(365*m, 365*(m+1), 0, 52)) })
}

func numbersIn(r *pca.Report) int {
	return len(r.Mean) + len(r.Variance) + len(r.Scale) + len(r.Eigenvalues)*(1+len(r.Mean)) + len(r.Covariance)
}

func TestEveryMethodOnThePublicFleets(t *testing.T) {
	for _, fleet := range []struct {
		name  string
		sites []*mat.Dense
		rank  int
	}{{"Beijing", beijingStations(t), 4}, {"C-MAPSS", turbofanEngines(t), 2}, {"Tennessee Eastman", plantQuarters(t), 11}} {
		s := pca.Settings{Method: pca.Pooled, Rank: fleet.rank, Standardize: true}
		pooled := fleetOf(t, fleet.sites, s)
		wantPooledPCA(t, modelFrom(t, pooled), fleet.sites, s, 1e-7)
		for _, s.Method = range pca.Methods() {
			c := compared(t, fitted(t, fleet.sites, s), pooled)
			t.Logf("| %s | `%s` | %.4f | %.3f | %.1f%% | %d |", fleet.name, s.Method, c.Captured, c.Distance, 100*c.EigenvalueError, numbersIn(reportOn(t, fleet.sites[0], s)))
			if s.Method == pca.LRC && (c.Captured < 0.9995 || c.EigenvalueError > 0.01) {
				t.Error("want 0.9995 captured, and eigenvalues within 1%")
			}
		}
	}
}

func TestEveryMethodAndStageOnTheUnequalFleets(t *testing.T) {
	const seeds = 3
	var captured, off [7][]float64 // four methods, then three stages of LRC
	for _, fleet := range unequalFleets {
		for i := range captured {
			captured[i], off[i] = append(captured[i], 1), append(off[i], 0)
		}
		at := len(captured[0]) - 1
		for run := range uint64(2 * seeds) {
			sites := fleet.sites(newDice(100 + run/2))
			s := pca.Settings{Method: pca.Pooled, Rank: fleet.rank, Standardize: run%2 == 0}
			pooled := fleetOf(t, sites, s)
			var models []*pca.Model
			for _, s.Method = range pca.Methods()[:4] {
				models = append(models, fitted(t, sites, s))
			}
			s.Method = pca.LRC
			stages, err := pca.Stages(fleetOf(t, sites, s))
			testkit.Check(t, err)
			for i, m := range append(models, stages...) {
				c := compared(t, m, pooled)
				captured[i][at], off[i][at] = math.Min(captured[i][at], c.Captured), math.Max(off[i][at], c.EigenvalueError)
			}
		}
		line := "| " + fleet.name + " |"
		for i := range 4 {
			line += fmt.Sprintf(" %.4f, %.1f%% |", captured[i][at], 100*off[i][at])
		}
		t.Log(line)
	}
	for i, name := range []string{"Karcher mean and site means", "Rayleigh-Ritz step", "Krylov steps", "completion"} {
		i = (4 + i) % len(captured)
		passed := 0
		for at := range unequalFleets {
			if captured[i][at] >= 0.995 && off[i][at] <= 0.05 {
				passed++
			}
		}
		t.Logf("| %s | %.4f | %.1f%% | %d |", name, floats.Min(captured[i]), 100*floats.Max(off[i]), passed)
		if i == 0 && passed < len(unequalFleets) {
			t.Error("want 0.995 captured, and eigenvalues within 5%, on every fleet")
		}
	}
}

func TestManySmallSites(t *testing.T) {
	errorOf := errorsOnIdenticalSites(t, 1000, 50)
	t.Logf("errors over pooled PCA's: %v", errorOf)
	if errorOf[pca.LRC] > 1.02 {
		t.Error("want lrc within 1.02")
	}
}
