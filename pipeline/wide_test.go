package pipeline_test

import (
	"fmt"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/pca"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

func TestRowsThatExceedThePayloadGoInPiecesAndRaiseAlarms(t *testing.T) {
	if testing.Short() {
		t.Skip("too slow with the race detector")
	}
	const p, history, faulty = 4200, 330, 40
	r, settings := newRig(t), pca.Settings{Rank: 2}
	columns, rows := numbered(p), draw(1, history+faulty, p)
	for j := range columns {
		columns[j] += fmt.Sprintf(" %0245d", 0)
	}
	for i := history; i < history+faulty; i++ {
		rows[i*p+77] += 30
	}
	r.aggregator(pipeline.Settings{Settings: settings})
	for part := range slices.Chunk(rows, 185*p) {
		stop := r.estimator(pipeline.EstimatorOptions{})
		r.send("a", codec.Shard{Columns: columns, Values: part})
		r.settled()
		stop()
	}
	moments := pca.NewMomentsFor(p, settings)
	check(t, moments.Add(rows))
	want, err := moments.Report(settings)
	check(t, err)
	if m := r.settled(); m.Rows != history+faulty || !floats.EqualApprox(m.Eigenvalues, want.Eigenvalues[:2], 1e-9) || m.Health.SketchError == 0 {
		t.Errorf("%d rows with the eigenvalues %v and %+v, want %v", m.Rows, m.Eigenvalues, m.Health, want.Eigenvalues[:2])
	}
	if alert, ok, err := r.LastAlert(r.ctx, "a"); err != nil || !ok || alert.FirstRow < history || alert.Columns[0].Column != columns[77] {
		t.Errorf("the last alert is %+v (%v)", alert, err)
	}
}
