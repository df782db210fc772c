package term

import (
	"testing"
	"time"
)

func TestPace(t *testing.T) {
	start := time.Now()
	at := func(ms int) time.Time { return start.Add(time.Duration(ms) * time.Millisecond) }
	p := NewPace(100 * time.Millisecond)
	if p.Due(at(0)) {
		t.Error("a commit is due with no input")
	}
	if p.Touch(at(0)); !p.Due(at(0)) {
		t.Error("the first input is not committed at once")
	}
	p.Done(at(0), at(50))
	for _, c := range []struct{ input, want int }{{60, 150}, {300, 320}, {995, 1000}} {
		if p.Touch(at(c.input)); p.Due(at(c.want-1)) || !p.Due(at(c.want)) {
			t.Errorf("input at %d ms is committed at %v, want %d ms", c.input, p.deadline().Sub(start), c.want)
		}
	}
	p.Expect(true)
	if p.Touch(at(60)); p.Due(at(999)) || !p.Due(at(1000)) {
		t.Error("a pause with shards waiting passes for the end of the input")
	}
}

func TestPaceWakesSoonerOnceTheBacklogEnds(t *testing.T) {
	p, start := NewPace(100*time.Millisecond), time.Now()
	p.Done(start.Add(-50*time.Millisecond), start)
	p.Expect(true)
	p.Touch(start)
	p.Expect(false)
	if at := p.WakeAt(); at.Sub(start) != 100*time.Millisecond || !p.Due(at) {
		t.Errorf("it wakes after %v, want the interval", at.Sub(start))
	}
}
