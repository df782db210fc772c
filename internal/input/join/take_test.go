package join

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/pack"
	"github.com/eigenfleet/eigenfleet/internal/row"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

var (
	today   = time.Date(2026, 6, 1, 0, 0, 0, 0, time.UTC).UnixNano()
	columns = []string{"pump.flow", "pump.heat", "room.damp"}
)

// A device is a live site that carries on from its stored state after every request.
type device struct {
	*Site
	t      *testing.T
	random *rand.Rand
	every  time.Duration
	now    int64

	rows, partial, setBacks, stored int
	left                            int64
}

func newDevice(t *testing.T, every time.Duration) *device {
	return &device{Site: New(len(columns)), t: t, random: rand.New(rand.NewPCG(1, 2)), every: every, now: today}
}

// readings returns rows a second apart, give or take some jitter.
func (d *device) readings(from int64, rows int, jitter time.Duration) row.Batch {
	b := row.Batch{Columns: columns, Width: len(columns), Every: d.every}
	for i := range int64(rows) {
		b.Times = append(b.Times, from+i*second+d.random.Int64N(int64(jitter)+1))
		b.Values = append(b.Values, d.random.NormFloat64(), d.random.NormFloat64(), 21)
	}
	return b
}

// only returns a copy of b without the readings of other columns.
func only(b row.Batch, kept ...int) row.Batch {
	b.Values = slices.Clone(b.Values)
	for i := range b.Values {
		if !slices.Contains(kept, i%b.Width) {
			b.Values[i] = math.NaN()
		}
	}
	return b
}

func (d *device) yield(_ int64, cells []float64) {
	d.rows++
	if slices.ContainsFunc(cells, math.IsNaN) {
		d.partial++
	}
	if d.SetBack {
		d.setBacks, d.SetBack = d.setBacks+1, false
	}
}

func (d *device) send(b row.Batch) {
	d.left += d.Take(&b, d.now, d.yield)
	d.wait(time.Millisecond)
}

// sendBy sends requests of so many rows.
func (d *device) sendBy(rows int, b row.Batch) {
	for from := 0; from < b.Rows(); from += rows {
		d.send(b.Slice(from, min(from+rows, b.Rows())))
	}
}

// wait finishes rows only when they are due, as an estimator does.
func (d *device) wait(pause time.Duration) {
	d.now += int64(pause)
	if due, open := d.Due(); open && due <= d.now {
		d.Finish(d.now, Room(d.width), d.yield)
	}
	data := pack.Write(3, 0, d.Fields)
	d.Site, d.stored = New(d.width), max(d.stored, len(data))
	testkit.Check(d.t, pack.Read(data, 3, d.Fields))
}

func (d *device) want(rows, partial, setBacks int) {
	d.t.Helper()
	if d.rows != rows || d.partial != partial || d.setBacks != setBacks {
		d.t.Fatalf("%d rows, %d partial and %d set-backs; want %d, %d and %d", d.rows, d.partial, d.setBacks, rows, partial, setBacks)
	}
}

func TestARequestOfAnySizeCountsOnceAndABackfillCounts(t *testing.T) {
	for _, rows := range []int{1, 10, 1030, 50_000} {
		for _, jitter := range []time.Duration{0, 5 * time.Millisecond, 999 * time.Millisecond} {
			t.Run(fmt.Sprint(rows, jitter), func(t *testing.T) {
				d := newDevice(t, Exact)
				from := today - 1e6*second
				after := from + int64(rows)*second
				requests := []row.Batch{d.readings(from, rows, jitter), d.readings(after, 3000, jitter), d.readings(after+3050*second, 3000, jitter)}
				for _, i := range []int{0, 0, 1, 2, 0, 2, 1} {
					d.send(requests[i])
				}
				d.sendBy(100, requests[0])
				d.send(only(requests[1], 0))
				d.want(rows+6000, 0, 0)
				for _, backfill := range []row.Batch{d.readings(after+3000*second, 50, jitter), d.readings(from-2000*second, 2000, jitter)} {
					d.send(backfill)
					d.send(backfill)
				}
				d.want(rows+8050, 0, 0)
				if d.stored > 20<<10 {
					t.Errorf("the state takes %d bytes", d.stored)
				}
			})
		}
	}
}

func TestRowsBetweenThoseThatWereSentCount(t *testing.T) {
	d := newDevice(t, Exact)
	all := d.readings(today, 4000, 0)
	even := row.Batch{Columns: columns, Width: all.Width, Every: Exact}
	for i := 0; i < all.Rows(); i += 2 {
		even.Values, even.Times = append(even.Values, all.Row(i)...), append(even.Times, all.Times[i])
	}
	for _, b := range []row.Batch{even, all, all} {
		d.send(b)
	}
	d.want(4000, 0, 0)
}

func TestEveryBootCountsOnce(t *testing.T) {
	for _, year := range []int{1970, 2000, 2026} {
		for _, every := range []time.Duration{Exact, 5 * time.Second} {
			for _, jitter := range []time.Duration{0, 5 * time.Millisecond} {
				for _, request := range []int{1, 50, 5000} {
					t.Run(fmt.Sprint(year, every, jitter, request), func(t *testing.T) {
						d, rows := newDevice(t, every), 0
						for n, length := range []int{600, 200, 900, 100, 300, 300} {
							boot := d.readings(time.Date(year, 1, 1, 0, 0, 10, 0, time.UTC).UnixNano(), length, jitter)
							d.sendBy(request, boot)
							d.send(boot.Slice(max(length-request, 0), length))
							d.send(boot)
							rows += length / max(int(every/time.Second), 1)
							d.want(rows-len(d.open), 0, n)
						}
					})
				}
			}
		}
	}
}

func TestAnEarlierBootIsNotCountedAgain(t *testing.T) {
	d := newDevice(t, Exact)
	first, next := d.readings(0, 2000, 0), d.readings(0, 1000, 0)
	for _, b := range []row.Batch{first, next.Slice(0, 500), first.Slice(1990, 2000), first, next} {
		d.send(b)
	}
	d.want(3000, 0, 1)
}

func TestAClockThatStepsBackIsFollowed(t *testing.T) {
	for _, every := range []time.Duration{Exact, 5 * time.Second} {
		for _, back := range []int64{30, 3600} {
			d := newDevice(t, every)
			d.send(d.readings(today, 10_000, 0))
			again := d.readings(today+(10_000-back)*second, 5000, 0)
			d.sendBy(500, again)
			d.send(again)
			d.want(15_000/max(int(every/time.Second), 1)-len(d.open), 0, 1)
		}
	}
}

func TestLateOrCorrectedReadingsAreNoNewBoot(t *testing.T) {
	d := newDevice(t, Exact)
	b := d.readings(today, 3000, 0)
	d.send(only(b, 0, 1))
	d.send(only(b, 2))
	d.want(3000, 3000-mostOpen, 0)
	b.Values[len(b.Values)-30]++
	d.send(b)
	d.send(d.readings(today+2950*second, 1, 0))
	d.want(3000, 3000-mostOpen, 0)
}

func TestOneRowOf2099DoesNoHarm(t *testing.T) {
	for _, every := range []time.Duration{Exact, 10 * time.Second} {
		d := newDevice(t, every)
		b := d.readings(today, 100, 0)
		d.sendBy(1, b.Slice(0, 45))
		d.send(d.readings(time.Date(2099, 1, 1, 0, 0, 0, 0, time.UTC).UnixNano(), 1, 0))
		for i := 45; i < 100; i++ {
			d.send(only(b.Slice(i, i+1), 0))
			d.wait(time.Second)
			d.send(only(b.Slice(i, i+1), 1, 2))
		}
		d.wait(time.Hour)
		if d.left > 0 {
			t.Errorf("%d readings are left out", d.left)
		}
		d.send(b)
		d.want(1+100/max(int(every/time.Second), 1), 0, 0)
	}
}

func TestABackfillFillsWholeIntervalsBesideAnOpenOne(t *testing.T) {
	d := newDevice(t, 10*time.Second)
	d.send(d.readings(today, 5, 0))
	d.send(d.readings(today-1000*second, 100, 0))
	d.wait(time.Minute)
	if d.want(11, 0, 0); d.left > 0 {
		t.Errorf("%d readings are left out", d.left)
	}
}

func TestALostSensorHoldsRowsUpOnlyOnce(t *testing.T) {
	for name, c := range map[string]struct {
		kept []int
		wait time.Duration
	}{
		"a field":       {[]int{0, 2}, briefWait},
		"a measurement": {[]int{0, 1}, 2 * Patience},
	} {
		for _, history := range []int{1, 100} {
			t.Run(fmt.Sprint(name, history), func(t *testing.T) {
				d := newDevice(t, Exact)
				b := d.readings(today, 200, 0)
				d.send(b.Slice(0, history))
				sent := history
				for range c.wait/time.Second + 2 {
					d.send(only(b.Slice(sent, sent+1), c.kept...))
					d.wait(time.Second)
					sent++
				}
				d.send(only(b.Slice(sent, 190), c.kept...))
				d.want(190, 190-history, 0)
				d.send(b.Slice(190, 191)) // it is back, and is awaited again
				d.send(only(b.Slice(191, 192), c.kept...))
				d.want(191, 190-history, 0)
			})
		}
	}
}

func TestRowsWhosePartsComeApartStayWhole(t *testing.T) {
	d := newDevice(t, Exact)
	b := d.readings(today, 100, 0)
	for from := 0; from < 100; from += 10 {
		for _, column := range d.random.Perm(len(columns)) {
			d.send(only(b.Slice(from, from+10), column))
			d.wait(10 * time.Second)
		}
	}
	d.want(100, 0, 0)
}

func TestASiteThatLacksASensorWaitsForItOnlyOnce(t *testing.T) {
	d := newDevice(t, Exact)
	d.Expect(slices.Repeat([]float64{math.NaN()}, len(columns)), nil)
	b := d.readings(today, 3, 0)
	send := func(i int, kept ...int) {
		for _, column := range kept {
			d.send(only(b.Slice(i, i+1), column))
		}
	}
	send(0, 0, 1)
	d.want(0, 0, 0)
	d.wait(2 * Idle)
	send(1, 0)
	d.want(1, 1, 0)
	send(1, 1, 2) // a new sensor is late once, and awaited from then on
	send(2, 0, 1, 2)
	if d.want(3, 2, 0); d.left != 1 {
		t.Errorf("%d readings are left out", d.left)
	}
}

func TestRequestsThatOvertakeOneAnotherAllCount(t *testing.T) {
	d := newDevice(t, Exact)
	b := d.readings(today, 1200, 5*time.Millisecond)
	for i := 0; i < b.Rows(); i += 3 {
		for _, k := range d.random.Perm(3) {
			d.send(b.Slice(i+k, i+k+1))
		}
	}
	d.send(b)
	d.want(1200, 0, 0)
}
