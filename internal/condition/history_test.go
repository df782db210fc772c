package condition

import (
	"encoding/json"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/monitor/wear"
	"github.com/eigenfleet/eigenfleet/internal/monitor/wear/weartest"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/manifold"
)

// leaking returns a site whose pressure falls from 6,000 by 30 a day, with a noise of 40.
func leaking() Site {
	s, random := Site{Name: "north", Columns: []string{"pressure", "flow"}}, rand.New(rand.NewPCG(1, 2))
	s.History = weartest.History(s.Columns, 480, func(i int) (int64, []float64) {
		return int64(i) * int64(time.Hour), []float64{6000 - 30*float64(i)/24 + 40*random.NormFloat64(), 771.5 + random.NormFloat64()}
	})
	return s
}

func TestAWithheldHistoryHasTheVerdictAndNoValue(t *testing.T) {
	s := leaking()
	whole := Rank([]Site{s}, 0).Sites[0]
	var err error
	s.History, err = Withhold(s)
	testkit.Check(t, err)
	for _, field := range []string{"observed", "expected", "percent", "771", `"change":-4`} {
		if strings.Contains(string(s.History), field) {
			t.Errorf("%s is in %s", field, s.History)
		}
	}
	ranking := Rank([]Site{s}, 0)
	c, long := ranking.Sites[0], ranking.LongTrend("north")
	if !c.Withheld || c.Score != whole.Score || c.Trend != codec.TrendWorsening || !strings.Contains(c.Text, "σ below its early level, and falling 0.") {
		t.Errorf("withheld it is %+v, and whole %+v", c, whole)
	}
	for _, sigma := range long.Sigma {
		if sigma < 0 || sigma != math.Round(sigma) || long.Columns != nil {
			t.Fatalf("the long trend is %+v", long)
		}
	}
}

func TestAGroupsScaleIsTheKarcherMean(t *testing.T) {
	random, scales := rand.New(rand.NewPCG(3, 4)), groupScale{}
	columns := []string{"a", "b"}
	var points []*manifold.Point
	for range 9 {
		a, b := math.Exp(random.NormFloat64()), math.Exp(5*random.NormFloat64())
		scales.add(&judge{History: &wear.History{Columns: []wear.Column{{RowNoise: a}, {RowNoise: b}}}, binRows: 1}, columns)
		point, err := manifold.FromFactor(mat.NewDiagDense(2, []float64{a, b}), []int{0, 1})
		testkit.Check(t, err)
		points = append(points, point)
	}
	scales.complete()
	mean, err := manifold.Mean(points, nil)
	testkit.Check(t, err)
	for j, want := range mean.Pivots() {
		if got := scales[columns[j]].noise; math.Abs(got/want-1) > 1e-12 {
			t.Errorf("column %d has the scale %g, want %g", j, got, want)
		}
	}
}

// A site may write its own report, and that must not cost the others their ranking.
func FuzzHistory(f *testing.F) {
	s := leaking()
	withheld, err := Withhold(s)
	testkit.Check(f, err)
	for _, seed := range [][]byte{s.History, withheld, s.History[:99], []byte("{}"), {2}} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, history []byte) {
		ranking := Rank([]Site{s, {Name: "other", Columns: s.Columns, History: history}}, 0)
		_, err := json.Marshal(ranking.Sites)
		testkit.Check(t, err)
		_, err = json.Marshal(ranking.LongTrend("other"))
		testkit.Check(t, err)
	})
}
