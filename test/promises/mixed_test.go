//go:build slow && unix

package promises

import (
	"bytes"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/test/harness"
	"github.com/eigenfleet/eigenfleet/test/rig"
)

// The steps are those of the manual's upgrade.
func TestAnUpgradeCountsEveryRowOnce(t *testing.T) {
	t.Parallel()
	old := release(t)
	r, _ := rig.Single(t, rig.Shape{Sites: 4, Columns: 32}, map[string]string{"": "max_payload: 4096"})
	send := func(file string) { old.run("producer", "--nats", r.URL, "--site-column", "site", file) }
	aggregator := old.start("aggregator", "--nats", r.URL, "--http", "off", "--method", "pooled", "--rank", "3")
	estimator := old.start("local-estimator", "--nats", r.URL)
	first := r.Batch(400)
	send(first)
	r.Verify()

	estimator.Stop()
	send(r.Batch(400))
	aggregator.Stop()
	r.Aggregator().Ready()
	r.Estimator().Ready()
	send(first)
	send(r.Batch(400))
	r.Producer(first).Succeed()
	r.Verify()

	model, err := codec.DecodeModelJSON([]byte(old.run("eigenfleet", "model", "--json", "--nats", r.URL)))
	testkit.Check(t, err)
	rig.SameModel(t, model, r.Undisturbed())
	if sites := old.run("eigenfleet", "sites", "--nats", r.URL); !strings.Contains(sites, rig.Site(3)) {
		t.Errorf("the release lists these sites:\n%s", sites)
	}
}

func TestTheReleasedEstimatorRefusesANewerCheckpoint(t *testing.T) {
	t.Parallel()
	old := release(t)
	r, _ := rig.Single(t, rig.Shape{Sites: 1, Columns: 4}, nil)
	r.Aggregator()
	estimator := r.Estimator()
	r.Send(400)
	r.Verify()
	estimator.Stop()
	checkpoint := func() []byte {
		stream, err := rig.JetStream(t, r.URL).Stream(rig.Context(t), rig.StreamName("checkpoints"))
		testkit.Check(t, err)
		stored, err := stream.GetLastMsgForSubject(rig.Context(t), "eigenfleet.default.checkpoint."+rig.Site(0))
		testkit.Check(t, err)
		return stored.Data
	}
	before := checkpoint()

	r.Send(400)
	stale := old.start("local-estimator", "--nats", r.URL)
	if status := stale.Wait(); status != 1 || !strings.Contains(stale.Stderr(), "newer format") {
		t.Errorf("it ends with status %d", status)
	}
	if !bytes.Equal(checkpoint(), before) {
		t.Error("it has written over the checkpoint")
	}
	estimator.Start()
	r.Verify()
}

// The release counts the first part of a history, in which two alarms are left open.
func TestAnUpgradeKeepsWhatEachSiteHasLearnedAndItsOpenAlarms(t *testing.T) {
	t.Parallel()
	old, dir := release(t), t.TempDir()
	const upgradeAt, rows = 1300, 1800
	random, parts := rand.New(rand.NewPCG(1, 2)), map[string]string{}
	for i := range rows {
		for _, site := range []string{"biased", "stuck", "later"} {
			load := 3 * random.NormFloat64()
			a, b, c := load+random.NormFloat64(), 2*load+random.NormFloat64(), load+random.NormFloat64()
			switch {
			case site == "biased" && i >= 1000 && i < 1400, site == "later" && i >= upgradeAt+5:
				a += 30
			case site == "stuck" && i >= 1250 && i < 1500:
				c = 0.5
			}
			line := fmt.Sprintf("%s,%s,%g,%g,%g\n", site, time.Unix(1e9+60*int64(i), 0).UTC().Format(time.RFC3339), a, b, c)
			parts["all"] += line
			parts[fmt.Sprint(i < upgradeAt)] += line
		}
	}
	file := func(part string) string {
		path := filepath.Join(dir, part+".csv")
		testkit.Check(t, os.WriteFile(path, []byte("site,time,a,b,c\n"+parts[part]), 0o600))
		return path
	}

	r, _ := rig.Single(t, rig.Shape{}, nil)
	client, ctx := rig.Client(t, r.URL), rig.Context(t)
	for _, step := range []struct {
		version
		part string
	}{{old, "true"}, {current(t), "false"}} {
		r.Unwatched(func() {
			aggregator := step.start("aggregator", "--nats", r.URL, "--http", "off", "--method", "pooled", "--rank", "2")
			estimator := step.start("local-estimator", "--nats", r.URL)
			step.run("producer", "--nats", r.URL, "--site-column", "site", file(step.part))
			testkit.Check(t, client.Settle(ctx))
			estimator.Stop()
			aggregator.Stop()
		})
	}
	got, err := client.StoredAlerts(ctx)
	testkit.Check(t, err)
	// One site is off from just after the upgrade on, so only a mark from before that shows it.
	ranking, err := client.Condition(ctx, 0)
	testkit.Check(t, err)
	if worst := ranking.Sites[0]; worst.Site != "later" || worst.Columns[0].Column != "a" || math.Abs(*worst.Columns[0].Change-30) > 1 || ranking.Sites[1].Score > 1 {
		t.Errorf("the ranking is %+v", ranking.Sites)
	}
	if c := ranking.Sites[0].Columns[0]; c.Against != codec.AgainstMark {
		t.Errorf("it is off against its %s", c.Against)
	}
	all := file("all")
	replay := func(v version) []codec.Alert {
		return harness.Alerts(t, v.run("eigenfleet", "replay", "--json", "--site-column", "site", all))
	}
	want, fresh := replay(old), replay(current(t))

	// This version scores a young site a little lower. So a score after the upgrade is the one that
	// it would give, had it learned the whole history itself. The last of its six digits may differ,
	// since the release did not store how much time a site's rows cover.
	const lastDigit = 1.5e-5
	if diff := cmp.Diff(scoresAfter(fresh, upgradeAt), scoresAfter(got, upgradeAt), cmpopts.EquateApprox(0, lastDigit)); diff != "" {
		t.Errorf("the scores after the upgrade differ from a replay's:\n%s", diff)
	}
	for _, alerts := range [][]codec.Alert{want, got} {
		for i := range alerts {
			if alerts[i].FirstRow > upgradeAt {
				alerts[i].Score = 0
			}
		}
	}
	byID := cmpopts.SortSlices(func(a, b codec.Alert) bool { return a.ID() < b.ID() })
	if diff := cmp.Diff(want, got, byID, cmpopts.IgnoreFields(codec.Alert{}, "Time")); diff != "" || len(want) < 5 {
		t.Errorf("the release would have raised %d alerts:\n%s", len(want), diff)
	}
}

// scoresAfter returns, by their IDs, the scores of the alerts that begin after a row.
func scoresAfter(alerts []codec.Alert, row int64) map[string]float64 {
	scores := map[string]float64{}
	for _, alert := range alerts {
		if alert.FirstRow > row {
			scores[alert.ID()] = alert.Score
		}
	}
	return scores
}
