package pipeline_test

import (
	"strings"
	"testing"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/pca"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

func TestNewInputsNeedNoRowsAndAreWarnedOfIfTheyMatchNothing(t *testing.T) {
	r := newRig(t)
	settings := standardized
	stop := r.aggregator(settings)
	r.estimator(pipeline.EstimatorOptions{})
	r.send("pump", codec.Shard{Values: draw(1, 50, 4)})
	r.settled()
	stop()
	settings.Inputs = []string{"flow", "laod"}
	r.aggregator(settings)
	r.await(func(m *pca.Model) bool {
		return len(m.Columns) == 4 && strings.Contains(strings.Join(m.Warnings, "\n"), `--inputs "laod" matches no column`)
	})
}
