package commands

import (
	"encoding/json"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"testing"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

func TestRunWritesAReportWithEachSitesPosition(t *testing.T) {
	s := newShell(t)
	s.write("a.csv", "bar,pascal,volt,state\n1,9000,2,on\n2,1000,5,on\n6,2000,2,off\n")
	s.write("b.csv", "bar,pascal,volt,state\n3,500,9,on\n5,700,8,on\n4,300,4,off\n")
	means := map[string][]float64{"a": {3, 4000, 3}, "b": {4, 500, 7}}
	s.write("out.html", "<!doctype html>An earlier report.")
	model := s.model("eigenfleet run --rank 2 --json --report out.html a.csv b.csv")
	page, err := os.ReadFile(filepath.Join(s.dir, "out.html"))
	testkit.Check(t, err)
	s.contains(string(page), "a.csv and 1 more file", `left out \"state\"`, "pascal alone holds most of the variance")

	var report struct {
		Sites []struct{ Site pipeline.Site }
	}
	testkit.Check(t, json.Unmarshal(regexp.MustCompile(`id="report">(.*)</script>`).FindSubmatch(page)[1], &report))
	if len(report.Sites) != 2 {
		t.Fatalf("the report has the sites %+v", report.Sites)
	}
	for _, listed := range report.Sites {
		want, err := model.Transform(means[listed.Site.Name])
		testkit.Check(t, err)
		if !slices.EqualFunc(listed.Site.Position, want, func(x, y float64) bool { return math.Abs(x-y) < 1e-6 }) {
			t.Errorf("%s is at %v, and its mean at %v", listed.Site.Name, listed.Site.Position, want)
		}
	}
}

func TestAReportThatCannotBeWrittenIsRefusedFirst(t *testing.T) {
	s := newShell(t)
	s.write("a.csv", "x,y\n1,2\n")
	s.write("short.csv", "x,y\n1,2\n") // the work would fail for want of rows
	s.refuse(2, "eigenfleet run --report a.csv short.csv", "would write over a.csv, which is not an HTML file")
	s.refuse(2, "eigenfleet run --report - short.csv", "--report takes a file")
	s.refuse(1, "eigenfleet run --report absent/out.html short.csv", "--report", "absent/out.html")
	if text, err := os.ReadFile(filepath.Join(s.dir, "a.csv")); err != nil || string(text) != "x,y\n1,2\n" {
		t.Errorf("a.csv now holds %q, %v", text, err)
	}
}
