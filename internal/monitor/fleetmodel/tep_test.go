package fleetmodel_test

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/eigenfleet/eigenfleet/internal/input/table"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/pca"
)

func readTEP(t *testing.T, name string) (cells []float64) {
	t.Helper()
	r, err := table.Open(testkit.Shared(t, "data", "tep", name), table.Options{})
	testkit.Check(t, err)
	defer r.Close()
	for {
		batch, err := r.Next()
		if errors.Is(err, io.EOF) {
			return cells
		}
		testkit.Check(t, err)
		cells = append(cells, batch.Values...)
	}
}

func TestTennesseeEastmanAlarms(t *testing.T) {
	const p, onset = 52, 160
	f := newFleetWith(t, p, pca.Settings{Rank: 11, Standardize: true})
	training := mat.DenseCopyOf(mat.NewDense(p, 500, readTEP(t, "d00.dat")).T()).RawMatrix().Data
	for site := range 4 {
		f.learn(t, fmt.Sprint(site), training[site*125*p:][:125*p])
	}
	d := f.detector(t, 0.01)
	var quiet []int
	var delays []int64
	for fault := range 22 {
		alerts := d.Observe(newSite(), 0, readTEP(t, fmt.Sprintf("d%02d_te.dat", fault)))
		if len(alerts) == 0 {
			quiet = append(quiet, fault)
			continue
		}
		delays = append(delays, alerts[0].LastRow+1-onset)
		// Both faults upset the reactor's cooling, whose water flow is column 51.
		if (fault == 4 || fault == 11) && alerts[0].Columns[0].Column != "c51" {
			t.Errorf("fault %d is blamed on %v", fault, alerts[0].Columns)
		}
	}
	slices.Sort(delays)
	t.Logf("no alarm on %v; rows from onset to alarm: %v", quiet, delays)
	if !slices.Equal(quiet, []int{0, 3, 9, 15, 19}) || delays[0] <= 0 {
		t.Error("want an alarm after the onset of every fault but 3, 9, 15 and 19, and none in the normal run")
	}
}
