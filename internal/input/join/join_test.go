package join

import (
	"fmt"
	"strings"
	"testing"
	"time"
)

const second = int64(time.Second)

// A fixture is a site of two columns, with the rows that it has finished.
type fixture struct {
	*Site
	every time.Duration
	rows  []string
	late  int
}

// send gives a reading of the second at, which arrives in the second now.
func (f *fixture) send(now, at int64, column int, value float64) {
	f.Arrive(now * second)
	if v := f.At(at*second, f.every, now*second); v != nil {
		v.Add(column, value)
	} else {
		f.late++
	}
	f.wait(now)
}

func (f *fixture) wait(until int64) {
	f.Finish(until*second, 3, func(start int64, row []float64) { f.rows = append(f.rows, fmt.Sprint(start/second, row)) })
}

func (f *fixture) want(t *testing.T, rows string, late int) {
	t.Helper()
	if got := strings.Join(f.rows, ", "); got != rows || f.late != late {
		t.Fatalf("got %q and %d late, want %q and %d", got, f.late, rows, late)
	}
}

func TestARowHoldsTheMeansOfItsIntervalInAnyOrder(t *testing.T) {
	f := &fixture{Site: New(2), every: 10 * time.Second}
	f.send(0, 13, 0, 1)
	f.send(0, 21, 0, 7)
	f.send(0, 11, 0, 2)
	f.want(t, "", 0)
	f.send(0, 19, 1, 5)
	f.want(t, "10 [1.5 5]", 0)
	f.send(1, 12, 0, 9)
	f.send(1, 29, 1, 8)
	f.want(t, "10 [1.5 5]", 1)
	if due, _ := f.Due(); due != 11*second {
		t.Errorf("the last row is due at %d", due)
	}
	f.wait(11)
	f.want(t, "10 [1.5 5], 20 [7 8]", 1)
}

func TestReadingsOfOneInstantCountOnceAndAtOnce(t *testing.T) {
	f := &fixture{Site: New(2), every: Exact}
	for range 2 {
		for at := range int64(2 * mostRuns) {
			f.send(0, 10*at, 0, 1)
			f.send(0, 10*at, 1, 2)
		}
	}
	if len(f.rows) != 2*mostRuns || f.late != 4*mostRuns {
		t.Fatalf("%d rows, %d late", len(f.rows), f.late)
	}
	f.rows, f.late = nil, 0
	f.send(0, 15, 0, 3)
	f.send(0, 15, 1, 4)
	f.want(t, "15 [3 4]", 0)
}

func TestAnIncompleteRowWaitsOutAnOutageButNotForEver(t *testing.T) {
	f := &fixture{Site: New(2), every: Exact}
	f.send(0, 1, 0, 1)
	f.send(200, 1, 1, 2)
	f.want(t, "1 [1 2]", 0)
	f.send(200, 2, 0, 3)
	f.send(220, 3, 0, 4)
	f.wait(234)
	f.want(t, "1 [1 2]", 0)
	f.wait(235)
	f.want(t, "1 [1 2], 2 [3 NaN]", 0)
	f.wait(521)
	f.want(t, "1 [1 2], 2 [3 NaN], 3 [4 NaN]", 0)
}

func TestMemoryIsBounded(t *testing.T) {
	f := &fixture{Site: New(2), every: Exact}
	for i := range int64(10 * mostRuns) {
		f.send(0, i*i, 0, 1)
	}
	if len(f.open) != 3 || len(f.finished) != mostRuns || len(f.rows) != 10*mostRuns-3 {
		t.Fatalf("%d open, %d remembered and %d finished", len(f.open), len(f.finished), len(f.rows))
	}
}

func TestIntervalsBefore1970(t *testing.T) {
	if got := Start(-1, time.Second); got != -second {
		t.Error(got)
	}
}
