package table

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/input/sorter"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

func TestRowsKeepTheirOrderAndLinesAcrossBlocks(t *testing.T) {
	var text strings.Builder
	var want []float64
	text.WriteString("a,note,b\n")
	const rows = 30_000
	for i := range rows {
		fmt.Fprintf(&text, "%d.5,\"one\r\n2,\"\"x\"\",3\",%d\r\n", i, -i-1)
		want = append(want, float64(i)+0.5, float64(-i-1))
	}
	got := read(t, text.String()+"1,x,2,3\n", Options{})
	if !slices.Equal(got.values, want) {
		t.Errorf("got %d values, want the %d written", len(got.values), len(want))
	}
	if line := fmt.Sprintf("line %d ", 2*rows+2); got.err == nil || !strings.Contains(got.err.Error(), line) {
		t.Errorf("got %v, want an error at %s", got.err, line)
	}
}

func TestColumnThatStartsWithoutNumbersIsKept(t *testing.T) {
	const rows = 40_000
	for name, content := range map[string]string{
		"blank":     "a,b\n" + strings.Repeat("1,\n", rows) + "1,7\n",
		"NA":        "a,b\n" + strings.Repeat("1,NA\n", rows) + "1,7\n",
		"no header": strings.Repeat("1,\n", rows) + "1,7\n",
		"offline":   "a,b\n" + strings.Repeat("1,offline\n", rows-1) + "1,6\n1,7\n",
		"JSON":      strings.Repeat("{\"a\":1}\n", rows) + `{"a":1,"b":7}`,
	} {
		got := readFrom(t, asFile(content), Options{})
		if n := len(got.values); got.err != nil || n != 2*(rows+1) || got.values[n-1] != 7 || !math.IsNaN(got.values[1]) {
			t.Errorf("%s: %d values in %q, %v", name, n, got.columns, got.err)
		}
	}
}

func TestLongPipeWithAnEmptyColumnIsReplayedFromDisk(t *testing.T) {
	row := "1.5,," + strings.Repeat(" ", 500) + "2\n"
	rows := sorter.SpoolMemory/len(row) + 100
	got := readFrom(t, strings.NewReader("a,x,b\n"+strings.Repeat(row, rows)), Options{})
	if got.err != nil || !slices.Equal(got.values, slices.Repeat([]float64{1.5, 2}, rows)) {
		t.Errorf("%d values in %q, %v", len(got.values), got.columns, got.err)
	}
}

func TestNumbersInALeftOutColumnAreTold(t *testing.T) {
	got := readFrom(t, asFile("a,b\n"+strings.Repeat("1,x\n1,y\n", 20_000)+"1,7\n"), Options{})
	if want := `line 40002, column "b": "7" is a number`; !strings.Contains(got.notices, want) {
		t.Errorf("notices %q lack %q", got.notices, want)
	}
}

func TestSlowPipeYieldsEachRowAsItComes(t *testing.T) {
	for name, writes := range map[string][]string{
		"CSV":  {"Export\na,", "b\r\n1,2\r", "\n3,4\r\n5,", "6\n"},
		"JSON": {"[\n", `{"a":1,"b":2}`, `,{"b":4,"a":3},{"a":5`, `,"b":6}`},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			in, out := io.Pipe()
			defer out.Close()
			pending := make(chan string, len(writes))
			defer close(pending)
			go func() {
				for text := range pending {
					_, _ = io.WriteString(out, text)
				}
			}()
			pending <- writes[0]
			pending <- writes[1]
			r, err := NewReader(t.Context(), "f", in, Options{})
			testkit.Check(t, err)
			defer r.Close()
			for i, want := range [][]float64{{1, 2}, {3, 4}, {5, 6}} {
				if i > 0 {
					pending <- writes[i+1]
				}
				if b, err := r.Next(); err != nil || !slices.Equal(b.Values, want) {
					t.Fatalf("got %v, %v; want %v", b.Values, err, want)
				}
			}
		})
	}
}

func TestPipeThatStartsLateIsStillSurveyedToItsEnd(t *testing.T) {
	p := newPipe(t.Context(), iotest.OneByteReader(strings.NewReader(cleanFile)), time.Hour)
	p.wait = 0
	if _, err := io.ReadAll(p.survey()); !errors.Is(err, errPaused) {
		t.Fatalf("got %v, want a pause", err)
	}
	testkit.Check(t, p.await())
	if got, err := io.ReadAll(p.survey()); err != nil || string(got) != cleanFile {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestBrokenPipeGivesItsWholeLines(t *testing.T) {
	broken := errors.New("unplugged")
	got := readFrom(t, io.MultiReader(strings.NewReader("a,b\n1,2\n3,4"), iotest.ErrReader(broken)), Options{})
	if got.String() != "a b: 1 2" || !errors.Is(got.err, broken) {
		t.Errorf("got %v, %v", got, got.err)
	}
}

func TestLimits(t *testing.T) {
	row := func(n int) string { return strings.Repeat("1,", n-1) + "1\n" }
	long := strings.Repeat("7", limits.LineBytes+blockBytes)
	for want, content := range map[string]string{
		"131073 numeric columns are over the limit of 131072": row(limits.Columns + 1),
		"more fields than the limit":                          row(limits.Fields + 1),
		"line 1 is longer than the limit":                     long,
		"line 40001 is longer than the limit":                 strings.Repeat("1,2\n", 40_000) + long,
		"record is longer than the limit":                     `{"a":` + long,
		"nested over 32 deep":                                 strings.Repeat(`{"a":`, 100),
	} {
		if got := readFrom(t, asFile(content), Options{}); got.err == nil || !strings.Contains(got.err.Error(), want) {
			t.Errorf("got %v, want %q", got.err, want)
		}
	}
	if got := readFrom(t, asFile(row(limits.Columns)), Options{}); len(got.values) != limits.Columns {
		t.Errorf("the widest table gives %d values, %v", len(got.values), got.err)
	}
}

func TestShortLinesOfAWideTableComeInBoundedBatches(t *testing.T) {
	r, err := NewReader(t.Context(), "f", asFile(strings.Repeat(strings.Repeat("1.5,", 999)+"1\n", 2)+strings.Repeat("1\n", 600)), Options{})
	testkit.Check(t, err)
	defer r.Close()
	for total := 0; total < 602*1000; {
		b, err := r.Next()
		if total += len(b.Values); err != nil || len(b.Values) > blockCells {
			t.Fatalf("a batch of %d values, %v", len(b.Values), err)
		}
	}
}

func TestAlignLinesUpAFleet(t *testing.T) {
	paths := []string{
		writeFile(t, "dead.csv", "a,B,note\n1,NA,\n"),
		writeFile(t, "whole.csv", "a,b,note,extra\n1,2,,3\n"),
	}
	o := Align(paths, Options{Exclude: []string{"extra"}})
	for i, want := range [][]string{{"a", "B"}, {"a", "b"}} {
		r, err := Open(paths[i], o)
		testkit.Check(t, err)
		if !slices.Equal(r.Columns(), want) {
			t.Errorf("%s has %q, want %q", paths[i], r.Columns(), want)
		}
		testkit.Check(t, r.Close())
	}
	if _, err := Open(paths[0], Align(paths, Options{Exclude: []string{"typo"}})); err == nil {
		t.Error("a name that no file has is accepted")
	}
}

func BenchmarkText(b *testing.B) {
	for name, digits := range map[string]int{"6 decimals": 6, "17 digits": -1} {
		random := rand.New(rand.NewPCG(1, 2))
		var text []byte
		for i := 1; i <= 20_000*100; i++ {
			text = append(strconv.AppendFloat(text, 5*random.NormFloat64(), 'f', digits, 64), ',')
			if i%100 == 0 {
				text[len(text)-1] = '\n'
			}
		}
		b.Run(name, func(b *testing.B) {
			b.SetBytes(int64(len(text)))
			for b.Loop() {
				r, err := NewReader(b.Context(), "f", io.NewSectionReader(bytes.NewReader(text), 0, int64(len(text))), Options{})
				testkit.Check(b, err)
				for err == nil {
					_, err = r.Next()
				}
				testkit.Check(b, r.Close())
			}
		})
	}
}
