package dashboard_test

import (
	"math"
	"math/rand/v2"
	"net/http"
	"testing"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

// rankedScript has six sites with a month of rows. The first is weak, and the one named markup is fading.
func rankedScript(t *testing.T) *script {
	s, random := newScript(6), rand.New(rand.NewPCG(1, 2))
	replay, err := pipeline.NewReplay([]string{markup, "temp"}, pipeline.Settings{}, 0)
	testkit.Check(t, err)
	replay.OnRow, replay.History = func(pipeline.Judged) {}, true
	for hour := range 30 * 24 {
		sun := 2 + math.Sin(float64(hour)/4)
		for i, site := range s.sites {
			gain := []float64{0.7, 1 - float64(hour)/5000, 1, 1, 1, 1}[i]
			_, err := replay.ObserveAt(site.Name, int64(hour)*int64(time.Hour), []float64{100*gain*sun + random.NormFloat64(), random.NormFloat64()})
			testkit.Check(t, err)
		}
	}
	replay.Settle()
	s.ranking = replay.Condition(0)
	return s
}

func TestTheRankingIsServed(t *testing.T) {
	url := serve(t, rankedScript(t)).URL + "/api/condition"
	if all := decode[[]codec.Condition](t, url); len(all) != 6 || all[0].Site != "plant-0000" || all[1].Site != markup {
		t.Errorf("the ranking is %+v", all)
	}
	fading := decode[[]struct {
		Site string
		Long codec.LongTrend
	}](t, url+"?trend=worsening&long&limit=5&over=3d")
	if len(fading) != 1 || fading[0].Site != markup || len(fading[0].Long.Sigma) != 30 || fading[0].Long.Columns[0].Against != codec.AgainstPeers {
		t.Errorf("worsening are %+v", fading)
	}
	for query, want := range map[string]int{"?over=soon": http.StatusBadRequest, "?long": http.StatusBadRequest, "?group=none": http.StatusNotFound} {
		if got := get(t, url+query).status; got != want {
			t.Errorf("%s gives %d, want %d", query, got, want)
		}
	}
}
