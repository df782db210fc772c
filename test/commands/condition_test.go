package commands

import (
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

func TestConditionIsTheSameLiveAndReplayed(t *testing.T) {
	s := newShell(t)
	random, lines := rand.New(rand.NewPCG(1, 2)), []string{"site,time,power,temp"}
	for hour := range 20 * 24 {
		sun, at := 2+math.Sin(float64(hour)/4), time.Date(2025, 6, 1, hour, 0, 0, 0, time.UTC).Format(time.RFC3339)
		for i, site := range []string{"a-weak", "a-fading", "a-3", "a-4", "a-5", "b-1"} {
			gain := []float64{0.8, 1 - float64(hour)/4000, 1, 1, 1, 5}[i]
			lines = append(lines, fmt.Sprintf("%s,%s,%g,%g", site, at, 100*gain*sun+random.NormFloat64(), 20+sun+random.NormFloat64()))
		}
	}
	s.write("rows.csv", strings.Join(lines, "\n"))
	const replay = "eigenfleet replay --site-column site --group {group}-* rows.csv --over 2d --condition "
	s.contains(s.run(replay+"out.json"), "Worsening at the end: 1 site.", "a-fading  power is 9.7% below")
	s.refuse(2, replay+"rows.csv", "would write over")
	text, err := os.ReadFile(filepath.Join(s.dir, "out.json"))
	testkit.Check(t, err)
	var want []codec.Condition
	testkit.Check(t, json.Unmarshal(text, &want))

	s.serve("--rank 1 --group {group}-*")
	s.run("producer --site-column site rows.csv")
	if model := s.model("eigenfleet model --group a --wait-rows 2400"); model.Sites != 5 || model.Mean[0] > 250 {
		t.Errorf("the group's model has %d sites and the mean %g", model.Sites, model.Mean)
	}
	// A site's last row may still wait for its peers, or not be stored yet.
	outline := func(sites []codec.Condition) (list []string) {
		for _, c := range sites[:2] {
			list = append(list, fmt.Sprintf("%s %s %s %.0f%% %d", c.Site, c.Trend, c.Columns[0].Column, *c.Columns[0].Percent, (c.WindowRows+1)/24))
		}
		return list
	}
	testkit.Eventually(t, func() error {
		var got []codec.Condition
		testkit.Check(t, json.Unmarshal([]byte(s.run("eigenfleet condition --over 2d --json")), &got))
		if len(got) < len(want) || got[1].Rows < want[1].Rows-1 || got[0].Rows < want[0].Rows-1 || !cmp.Equal(outline(got), outline(want)) {
			return fmt.Errorf("live it is %+v, and replayed %+v", got, want)
		}
		return nil
	})
	if table := s.run("eigenfleet condition --group b"); strings.Contains(table, "a-weak") || !strings.Contains(table, "b-1") {
		t.Errorf("one group gives\n%s", table)
	}
	s.refuse(1, "eigenfleet condition --group c", `"c"`)
	s.refuse(1, "eigenfleet model --group c", `"c"`)
	s.refuse(1, "eigenfleet condition reset nobody", "there is no site")
	s.contains(s.run("eigenfleet condition reset a-fading"), "taken anew")
	s.refuse(2, "eigenfleet serve --webhook-digest 07:00", "--webhook-digest needs a webhook")
	s.refuse(2, "eigenfleet serve --webhook http://127.0.0.1:1 --webhook-digest noon", "not a time of day")
}
