package notify

import (
	"math/rand/v2"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/monitor/wear/weartest"
	"github.com/eigenfleet/eigenfleet/internal/stream/record"
)

// report gives a site a history in which its one column changes by some rate.
func (r *rig) report(site string, rate float64) {
	columns, random := []string{"@flow"}, rand.New(rand.NewPCG(1, 2))
	history := weartest.History(columns, 200, func(i int) (int64, []float64) {
		return codec.NoTime, []float64{90 + rate*float64(i) + random.NormFloat64()}
	})
	r.roster.Set(site, &record.Report{Report: codec.Report{Site: site, Columns: columns, History: history}})
}

func TestTheDigestComesOnceADayAndNamesWhatIsNew(t *testing.T) {
	r := newRig(t, 0)
	r.clock.now = time.Date(2030, 5, 1, 6, 59, 50, 0, time.UTC)
	r.Receivers[0] = r.Receivers[0].WithDigest(7 * time.Hour)
	r.report("calm", 0)
	r.report("<b>", -0.1)
	r.restart().after(9 * time.Second)
	const digest = " " // it has neither a site nor a state
	first := r.after(time.Second, digest)[0]
	if d := first.Digest; first.ID != "digest-20300501T0700" || d.Sites != 2 || d.New != 1 || len(d.Worst) != 1 || d.NewlyWorsening[0].Site != "<b>" {
		t.Errorf("the first is %s: %+v", first.ID, d)
	}
	if !strings.Contains(first.Text, "1 of 2 sites worsening") || !strings.Contains(first.Text, "＜b＞: ＠flow is ") || strings.ContainsAny(first.Text, "<@") {
		t.Errorf("its text is %s", first.Text)
	}
	r.after(2 * time.Second)
	r.restart().after(5 * time.Second)

	// Days that were missed make one digest, which outlasts a receiver that is down and a kill.
	r.report("calm", 0.05)
	r.clock.now = r.clock.now.Add(50 * time.Hour)
	r.answerWith(down)
	r.after(2 * time.Second)
	r.answerWith(func(http.ResponseWriter, Notice) int { return http.StatusOK })
	second := r.restart().after(5*time.Second, digest)[0]
	if d := second.Digest; second.ID != "digest-20300503T0700" || d.Worsening != 2 || d.New != 1 || d.NewlyWorsening[0].Site != "calm" || d.Worst[0].Site != "<b>" {
		t.Errorf("the second is %s: %+v", second.ID, d)
	}
}
