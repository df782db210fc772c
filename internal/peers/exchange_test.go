package peers

import (
	"fmt"
	"reflect"
	"slices"
	"testing"
	"time"
)

const minute = int64(time.Minute)

var testColumns = []string{"power"}

// member has a row in each minute from one up to another, all of the same value.
func member(from, to int64, value float64) *Member {
	m := &Member{Layout: LayoutOf(testColumns), Length: minute, Newest: (to - 1) * minute, Next: to * minute, Fits: make([]Fit, 1)}
	for i := from; i < to; i++ {
		m.Summaries, m.Means = append(m.Summaries, Summary{i * minute, i * minute, 1}), append(m.Means, value)
	}
	return m
}

// A trial is an exchange with a clock. Its sites are numbered.
type trial struct {
	*Exchange
	now time.Time
}

// begun returns a trial whose sites have had their first ten minutes sealed.
func begun(t *testing.T, sites int) *trial {
	x := &trial{NewExchange(testColumns), time.Unix(0, 0)}
	x.put(0, sites, member(0, 10, 1))
	x.want(t, 0, nil)
	x.want(t, joinPause, []int64{0, 0})
	x.want(t, 0, []int64{0, 10})
	return x
}

func (x *trial) put(from, to int, m *Member) {
	for site := from; site < to; site++ {
		x.Put(fmt.Sprint(site), "", m, x.now)
	}
}

// want lets some time pass, and checks the first and the last minute of the seal that is then due, or that none is.
func (x *trial) want(t *testing.T, after time.Duration, span []int64) *Seal {
	t.Helper()
	x.now = x.now.Add(after)
	var got []int64
	s := x.Due("", x.now, x.now)
	if s != nil {
		got = []int64{s.From / minute, s.Through / minute}
		x.Sealed(s)
	}
	if !slices.Equal(got, span) {
		t.Fatalf("the minutes %d are sealed, want %d", got, span)
	}
	return s
}

func TestASilentSiteIsWaitedForOnlyOnce(t *testing.T) {
	x := begun(t, 5)
	x.put(0, 4, member(10, 12, 1))
	x.want(t, 0, nil)
	x.want(t, leastPatience, []int64{10, 12})
	x.put(0, 4, member(12, 13, 1))
	x.want(t, 0, []int64{12, 13})
}

func TestASiteIsNotLateWhileItsEstimatorIs(t *testing.T) {
	x := begun(t, 5)
	x.put(0, 4, member(10, 12, 1))
	x.want(t, 0, nil)
	if s := x.Due("", x.now.Add(time.Hour), x.now); s != nil {
		t.Errorf("it seals %+v", s)
	}
}

func TestLateRowsHaveNoSay(t *testing.T) {
	x := begun(t, 5)
	x.put(3, 5, member(2, 8, 1000))
	x.put(0, 3, member(10, 11, 1))
	if s := x.want(t, 0, []int64{10, 11}); len(s.Intervals) != 1 || s.Intervals[0].Sites != 3 || s.Intervals[0].Levels[0].Median != 1 {
		t.Errorf("it seals %+v", s)
	}
}

func TestAClockThatIsAheadTakesNobodyAlong(t *testing.T) {
	x := begun(t, 5)
	x.put(3, 5, member(1e6, 1e6+5, 1))
	x.want(t, 0, nil)
	x.put(0, 3, member(10, 11, 1))
	x.want(t, 0, []int64{10, 11})
}

func TestTheLastSiteThatSendsIsFollowedOnlyOnARightClock(t *testing.T) {
	x := begun(t, 5)
	x.want(t, time.Hour, nil)
	x.put(0, 1, member(1e6, 1e6+5, 1))
	x.want(t, 0, nil)
	x.want(t, leastPatience, nil)
	x.put(1, 2, member(69, 71, 1))
	x.want(t, 0, nil)
	x.want(t, leastPatience, []int64{10, 71})
}

func TestAGroupComesBackFromAWrongClock(t *testing.T) {
	x := begun(t, 3)
	x.put(0, 3, member(1e6, 1e6+1, 1))
	x.want(t, 0, []int64{10, 1e6 + 1})
	lost := member(20, 21, 1)
	lost.Lost = true
	x.put(0, 3, lost)
	x.want(t, 0, []int64{20, 20})
	x.put(0, 3, member(21, 22, 1))
	x.want(t, 0, []int64{20, 22})
}

func TestAGroupThatShrinksStopsWaiting(t *testing.T) {
	x := begun(t, 3)
	x.put(0, 1, nil)
	if s := x.want(t, 0, []int64{10, 10}); !s.Few {
		t.Errorf("it seals %+v", s)
	}
}

func TestAHistoryForgetsItsOldestSeals(t *testing.T) {
	seal := func(i int64) *Seal {
		return &Seal{From: i * minute, Through: (i + 1) * minute, Intervals: []Interval{{Start: i * minute, End: (i + 1) * minute}}}
	}
	h := NewHistory(10 * seal(0).bytes())
	for i := range int64(100) {
		h.Add(seal(i))
	}
	for i := range int64(102) {
		if n := h.Of("").At(i*minute+1, 0); (n != nil) != (i >= 90 && i < 100) || n != nil && n.Start != i*minute {
			t.Errorf("minute %d has the interval %+v", i, n)
		}
	}
	if h.Of("").At(99*minute, 1) != nil {
		t.Error("an interval is used with other columns")
	}
}

// A member that can be read can be sealed, and a seal that can be read can be looked up.
func FuzzSummaries(f *testing.F) {
	sound := member(0, 3, 1)
	if got, err := DecodeMember(sound.Encode(1), 1); err != nil || !reflect.DeepEqual(got.Summaries, sound.Summaries) {
		f.Fatalf("got %+v, %v", got, err)
	}
	h := NewHistory(1 << 20)
	h.Seal("", []*Member{sound, sound, sound}, 1, sound.Next)
	f.Add(sound.Encode(1))
	f.Add(h.Of("").Last.Encode())
	f.Fuzz(func(_ *testing.T, data []byte) {
		h := NewHistory(1 << 20)
		if m, err := DecodeMember(data, 1); err == nil {
			h.Seal("", []*Member{m, m, sound, m}, 1, m.Next)
		}
		if s, err := DecodeSeal(data); err == nil {
			h.Add(s)
			h.Of(s.Group).At(s.From, s.Layout)
			h.Of(s.Group).At(s.Through, s.Layout)
			h.Of(s.Group).At(0, s.Layout)
		}
	})
}

func TestAFloodOfSingleRowsNeitherHoldsUpAGroupNorCountsInIt(t *testing.T) {
	calm, flooded, single := begun(t, 5), begun(t, 5), member(9, 11, 1000)
	single.Length, single.Next = 0, single.Newest
	flooded.put(5, 100, single)
	calm.put(0, 5, member(10, 14, 1))
	flooded.put(0, 5, member(10, 14, 1))
	if got, want := flooded.want(t, 0, []int64{10, 14}), calm.want(t, 0, []int64{10, 14}); !slices.Equal(got.Encode(), want.Encode()) {
		t.Errorf("the seal is %+v, want %+v", got, want)
	}
}
