package condition

import (
	"bufio"
	"cmp"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/monitor/wear/weartest"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

// readEngines returns the 21 sensors of each C-MAPSS engine, in each cycle until it fails.
func readEngines(t *testing.T) (lives [][][]float64) {
	file, err := os.Open(testkit.Shared(t, "data", "cmapss", "train_FD001.txt"))
	testkit.Check(t, err)
	defer file.Close()
	for lines := bufio.NewScanner(file); lines.Scan(); {
		var row []float64
		for _, field := range strings.Fields(lines.Text()) {
			x, err := strconv.ParseFloat(field, 64)
			testkit.Check(t, err)
			row = append(row, x)
		}
		if int(row[0]) > len(lives) {
			lives = append(lives, nil)
		}
		lives[len(lives)-1] = append(lives[len(lives)-1], row[5:])
	}
	return lives
}

// thinned returns a site with 40 rows from evenly over some life. Column noisy, unless it is -1, gets 30 times its noise.
func thinned(life [][]float64, noisy int, random *rand.Rand) Site {
	var s Site
	for j := range life[0] {
		s.Columns = append(s.Columns, strconv.Itoa(j))
	}
	s.History = weartest.History(s.Columns, 40, func(i int) (int64, []float64) {
		cells := slices.Clone(life[i*(len(life)-1)/39])
		if noisy >= 0 {
			cells[noisy] += 30 * (life[random.IntN(20)][noisy] - life[random.IntN(20)][noisy]) / math.Sqrt2
		}
		return codec.NoTime, cells
	})
	return s
}

func ranks(x []float64) []float64 {
	sorted, ranked := slices.Sorted(slices.Values(x)), make([]float64, len(x))
	for i, v := range x {
		k, _ := slices.BinarySearchFunc(sorted, v, cmp.Compare)
		ranked[i] = float64(k)
	}
	return ranked
}

// docs/contributing/accuracy.md has the figures.
func TestTheKarcherMeanIsTheBestScaleToBorrow(t *testing.T) {
	t.Parallel()
	lives, varying := readEngines(t), []int{1, 2, 3, 6, 7, 8, 10, 11, 12}
	const seeds = 10
	for _, spoiled := range []int{0, len(varying)} {
		means := map[string]float64{}
		for seed := range uint64(seeds) {
			random := rand.New(rand.NewPCG(seed, 1))
			var sites []Site
			var left []float64
			for k, life := range lives {
				age, noisy := 40+random.IntN(len(life)-40), -1
				if k < spoiled {
					noisy = varying[k]
				}
				sites, left = append(sites, thinned(life[:age], noisy, random)), append(left, float64(len(life)-age))
			}
			for name, scores := range scoresByScale(t, sites) {
				means[name] -= stat.Correlation(ranks(scores[spoiled:]), ranks(left[spoiled:]), nil) / seeds
			}
		}
		t.Logf("with %d noisy sensors: %.3f", spoiled, []float64{means["Karcher"], means["Euclidean"], means["own"]})
		if best := max(means["Euclidean"], means["own"]); means["Karcher"] < max(0.85, best-0.002) || spoiled > 0 && means["Karcher"] <= means["Euclidean"] {
			t.Errorf("with %d noisy sensors, the rank correlations are %v", spoiled, means)
		}
	}
}

// scoresByScale returns the sites' scores when they borrow each kind of scale.
func scoresByScale(t *testing.T, sites []Site) map[string][]float64 {
	karcher, euclidean, scores := groupScale{}, groupScale{}, map[string][]float64{}
	var j judge
	for i := range sites {
		testkit.Check(t, j.load(&sites[i], 0))
		karcher.add(&j, sites[i].Columns)
	}
	for name, column := range karcher {
		var variance float64
		for _, log := range column.logNoises {
			variance += math.Exp(2*log) / float64(len(column.logNoises))
		}
		euclidean[name] = &typical{noise: math.Sqrt(variance)}
	}
	karcher.complete()
	for i := range sites {
		own := groupScale{}
		testkit.Check(t, j.load(&sites[i], 0))
		own.add(&j, sites[i].Columns)
		own.complete()
		for name, scale := range map[string]groupScale{"Karcher": karcher, "Euclidean": euclidean, "own": own} {
			scores[name] = append(scores[name], j.condition(&sites[i], scale).Score)
		}
	}
	return scores
}
