package commands

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/pca"
)

// withExports returns a shell in a folder of loggers' exports.
func withExports(t *testing.T) *shell {
	s := newShell(t)
	testkit.Check(t, os.CopyFS(s.dir, os.DirFS(filepath.Dir(testkit.Case(t, "files", "clean.csv")))))
	return s
}

// fit returns the model of some files, and the notices.
func (s *shell) fit(words string) (*pca.Model, string) {
	s.Helper()
	p := s.start("eigenfleet run --standardize --json " + words)
	p.Succeed()
	model, err := codec.DecodeModelJSON([]byte(p.Stdout()))
	testkit.Check(s, err)
	return model, p.Stderr()
}

func TestExportsOfTheSameRowsGiveTheSameModel(t *testing.T) {
	s := withExports(t)
	clean, _ := s.fit("clean.csv")
	for file, notice := range map[string]string{
		"long-tag-value.csv": "one reading", "record-gap.csv": "(counter", "calendar.csv": "Hour", "last-seen.jsonl": "last_seen",
		"batch-id.csv": "batch_id",
	} {
		model, notices := s.fit(file)
		if model.Rows != 120 || !slices.Equal(model.Columns, clean.Columns) || !floats.EqualApprox(model.Eigenvalues, clean.Eigenvalues, 1e-9) || !slices.Equal(model.Warnings, clean.Warnings) {
			t.Errorf("%s: %d rows of %q, eigenvalues %v, warnings %q", file, model.Rows, model.Columns, model.Eigenvalues, model.Warnings)
		}
		s.contains(notices, notice)
	}
	s.refuse(1, "eigenfleet run station-line.txt", "--header or --no-header")
}

func TestExportsAreReadAsTheirLoggersMeantThem(t *testing.T) {
	const plant = "[flow pressure temp level]"
	for words, c := range map[string]struct {
		want     string // rows, sites and columns
		warnings []string
	}{
		"sentinel-9999.csv":                  {"114 1 " + plant, []string{"-9999", "6 of the 120 rows"}},
		"sentinel-overload.csv":              {"118 1 " + plant, []string{"9.9e+37"}},
		"sparse-45.csv":                      {"66 1 " + plant, []string{"54 of the 120 rows", `"temp"`, "--missing hold"}},
		"buoy.txt":                           {"120 1 [WSPD PRES ATMP WVHT]", []string{`"WVHT": 99 recurs`, `"ATMP": 999 recurs`, "--na"}},
		"long-influx.csv":                    {"60 1 " + plant, nil},
		"labview-x.lvm":                      {"120 1 [flow pressure]", nil},
		"labview.lvm":                        {"120 1 [flow pressure]", nil},
		"grafana-scaled.csv":                 {"120 1 [power pressure temp level]", nil},
		"site-nbsp.csv --site-column site":   {"40 2 [flow pressure temp rpm]", nil},
		"hobo-a.csv hobo-b.csv":              {"120 2 [Temp, °C (LGR S/N: 20000111, SEN S/N: 20000111) RH, % (LGR S/N: 20000111, SEN S/N: 20000111)]", nil},
		"spectra-sample.csv":                 {"25 1 [903 907 911 914 918 922 925 929 933 936 940 944 947 951 955 958 962 966 969 973 977 980 984 988 991 995 999 1002 1006 1010]", nil},
		"wb2.xlsx":                           {"30 1 [x y z]", nil},
		"xstring.xlsx":                       {"30 1 [Temp (C) a_x0041_ Flow rate]", nil},
		"record-gap.csv --columns RECORD,f*": {"120 1 [RECORD flow]", nil},
	} {
		t.Run(words, func(t *testing.T) {
			s := withExports(t)
			model, _ := s.fit(words)
			if got := fmt.Sprint(model.Rows, model.Sites, model.Columns); got != c.want {
				t.Errorf("got %q, want %s", got, c.want)
			}
			s.contains(strings.Join(model.Warnings, "\n"), c.warnings...)
			if words == "grafana-scaled.csv" && !slices.ContainsFunc(model.Mean, func(mean float64) bool { return mean > 959.5 && mean < 960.5 }) {
				t.Errorf("kilowatts among watts give the means %v", model.Mean)
			}
		})
	}
}

func TestFlagsAndHeadingsStayOutOfTheModel(t *testing.T) {
	s := withExports(t)
	for file, c := range map[string]struct {
		want, notice string
		mean         float64 // of the last column
	}{
		"bad-quality.csv":      {"114 [flow power pressure temp]", "Quality", 57.7577},
		"historian-vvalue.csv": {"114 [flow power pressure temp]", "OPCQuality", 57.7577},
		"sar-u.txt":            {"120 [%user %nice %system %idle]", "above line 3", 57.7425},
		"inverter-header.csv":  {"120 [Power Power_2]", "above line 7", 3.826},
	} {
		model, notices := s.fit("--rank 1 " + file)
		if got := fmt.Sprint(model.Rows, model.Columns); got != c.want || math.Abs(model.Mean[len(model.Mean)-1]-c.mean) > 1e-3 {
			t.Errorf("%s: got %s with the means %v, want %s and %v", file, got, model.Mean, c.want, c.mean)
		}
		s.contains(notices, c.notice)
	}
	for _, command := range []string{"eigenfleet run", "eigenfleet replay"} {
		s.refuse(1, command+" sadf-two-tables.csv", "line 122", "--skip-lines 121")
	}
}

func TestExportsKeepTheirTimes(t *testing.T) {
	s := withExports(t)
	const day, autumn = "120 rows, from 2025-03-13T08:00:00Z to 2025-03-14T03:50:00Z", "144 rows, from 2025-10-25T14:00:00+02:00 to 2025-10-26T12:50:00+01:00"
	for words, want := range map[string]string{
		"time-a-m.csv": day, "time-cjk.csv": day, "time-perfmon.csv": "from 2025-03-13T12:00:00.123Z",
		"time-dstat.csv": "the year is lacking", "time-dstat.csv --time-column time": "the year is lacking",
		"dst-long.csv --time-zone Europe/Berlin": autumn, "dst-wide.csv --time-zone Europe/Berlin --every 10m": autumn,
	} {
		s.contains(s.run("producer --dry-run "+words), want)
	}
}

func TestCodesAndCountersNeitherHideNorFakeAFault(t *testing.T) {
	s := withExports(t)
	for _, c := range []struct {
		history, flags, today string
		alarms                int
	}{{"sentinel-9999.csv", " --rank 2", "hot-day.csv", 120}, {"toa5-week1.dat", "", "toa5-week2.dat", 5}} {
		s.write("model.json", s.run("eigenfleet run --standardize --json "+c.history+c.flags))
		lines := s.table("eigenfleet score --model model.json " + c.today)
		if alarms := len(slices.DeleteFunc(lines, func(line []string) bool { return line[3] != "1" && line[4] != "1" })); alarms != c.alarms {
			t.Errorf("%s: %d alarms, want %d", c.today, alarms, c.alarms)
		}
	}
}

func TestASavedModelKeepsItsCounter(t *testing.T) {
	s := withExports(t)
	s.write("model.json", s.run("eigenfleet run --standardize --json --columns RECORD,flow,temp record-gap.csv"))
	if lines := s.table("eigenfleet score --contributions --model model.json record-gap.csv"); len(lines) != 121 || !slices.Contains(lines[0], "share_RECORD") {
		t.Errorf("%d lines under %q", len(lines), lines[0])
	}
}

func TestTooManyGapsAreCountedTruly(t *testing.T) {
	s := withExports(t)
	s.refuse(1, "eigenfleet run --standardize scattered.csv", "47 of", "--missing hold")
	s.refuse(1, "eigenfleet run --standardize sparse-two.csv", "120", "--missing hold")
}

func TestADryRunShowsWhatAFileWouldGive(t *testing.T) {
	s := withExports(t)
	s.env = append(s.env, "EIGENFLEET_NATS=nats://127.0.0.1:1") // nothing may be stored
	s.contains(s.run("producer --dry-run toa5-week1.dat"), `Site "toa5-week1": 120 rows, from 2025-03-01T00:00:00Z to 2025-03-01T19:50:00Z`, `left out "RECORD" (counter`)
	s.contains(s.run("producer --dry-run --site-column day d1904.xlsx"), `Site "2024-06-19 00:00:00": 15 rows`)
}

func TestAnExclusionThatSenderAndPipelineShareIsNoCauseForAWarning(t *testing.T) {
	s := newShell(t)
	s.env = append(s.env, "EIGENFLEET_CONFIG="+s.write("fleet.yaml", "exclude: [x4]\n"))
	s.serve("--rank 1")
	s.run("producer", s.save("a.csv", correlated(1, 300, 4)))
	if model := s.model("eigenfleet model --wait-rows 300"); len(model.Columns) != 3 || len(model.Warnings) > 0 {
		t.Errorf("the columns are %q, and the warnings %q", model.Columns, model.Warnings)
	}
}

func TestAFileWithAFurtherColumnStillCounts(t *testing.T) {
	s := newShell(t)
	s.serve("--rank 1")
	s.run("producer", s.save("a.csv", correlated(1, 10, 3)))
	s.run("eigenfleet model --wait-rows 10")
	wide := s.start("producer", s.save("wide.csv", correlated(2, 10, 4)))
	wide.Succeed()
	s.contains(wide.Stderr(), `"x4`)
	s.contains(strings.Join(s.model("eigenfleet model --wait-rows 20").Warnings, "\n"), `"x4"`, "--exclude")
}
