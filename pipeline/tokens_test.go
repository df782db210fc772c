package pipeline_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

const jsonRow = `{"temp": %d, "flow": %d, "pressure": 3, "level": 4}`

func TestEveryByteInATokenIsCountedOrRejected(t *testing.T) {
	t.Parallel()
	for _, estimators := range []int{1, 2} {
		t.Run(fmt.Sprint(estimators, " estimators"), func(t *testing.T) {
			r := newRig(t)
			r.aggregator(pooled)
			start := func() (stops []func()) {
				for range estimators {
					estimator := r.connect(pipeline.Options{}).NewEstimator(pipeline.EstimatorOptions{Interval: quick})
					stops = append(stops, r.start(estimator.Run))
				}
				return stops
			}
			// The second round finds the checkpoints of the first.
			sent := 0
			for round := range 2 {
				for b := range 256 {
					if !strings.ContainsRune(" \t\r\n.", rune(b)) {
						r.raw("shard.a"+string([]byte{byte(b)})+"z", fmt.Sprintf(jsonRow, b, b*b%17+round))
						sent++
					}
				}
				stops := start()
				check(t, r.Settle(r.ctx))
				for _, stop := range stops {
					stop()
				}
			}
			rejected, err := r.Rejected(r.ctx)
			check(t, err)
			// Those from 0x7F on are not text.
			if rows := r.settled().Rows; len(rejected) != 2*129 || rows != int64(sent-len(rejected)) {
				t.Errorf("of %d rows, %d are counted and %d rejected", sent, rows, len(rejected))
			}
		})
	}
}

func TestTheSpellingsOfANameAreOneSite(t *testing.T) {
	r := newRig(t)
	r.serve(pooled)
	r.send("other", codec.Shard{Values: draw(1, 20, len(sensors))})
	for i, token := range []string{"café", "caf%C3%A9", "caf%c3%a9", "%63afé", "pump:1", "%70ump:2"} {
		r.raw("shard."+token, fmt.Sprintf(jsonRow, i, i*i))
	}
	model := r.settled()
	sites, err := r.Sites(r.ctx)
	check(t, err)
	if len(sites) != 4 || model.Sites != 4 || model.Rows != 26 || r.site("café").Rows != 4 {
		t.Errorf("the model has %d sites and %d rows, and the list is %+v", model.Sites, model.Rows, sites)
	}
	warnings := strings.Join(model.Warnings, "\n")
	if wantText(t, warnings, `site "café" sends under`, `"caf%C3%A9"`); strings.Count(warnings, "sends under") != 1 {
		t.Errorf("the warnings are:\n%s", warnings)
	}

	for _, site := range []string{"café", "pump:1", "pump:2"} {
		_, err := r.Report(r.ctx, site)
		testkit.Check(t, errors.Join(err, r.Accept(r.ctx, site), r.Forget(r.ctx, site)))
		if err := r.Forget(r.ctx, site); !errors.Is(err, pipeline.ErrUnknownSite) {
			t.Errorf("forgetting %s again: %v", site, err)
		}
	}
	if model := r.settled(); model.Sites != 1 || model.Rows != 20 {
		t.Errorf("%d sites and %d rows remain", model.Sites, model.Rows)
	}
}
