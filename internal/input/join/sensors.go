package join

import (
	"cmp"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/row"
)

const (
	// briefWait is how long rows wait for a field that the other fields of its measurement came without.
	briefWait = time.Second
	// These bound a sensor's allowance, once it has been in a row whose parts came apart.
	leastAllowance, mostAllowance = 3, 512

	never = math.MinInt64
)

// A sensor is a column that a site is known to have. Rows wait for it until it has been absent from
// more of them than its allowance, and again from its next reading on.
type sensor struct {
	column int64
	latest int64 // the time of its newest reading since the site's clock was set back, or never
	absent int64 // rows that have waited for it in vain since its last reading
	// allowance is 0 while the sensor has only been in rows that came whole.
	allowance int64
	// deadline, unless it is 0, is when rows stop waiting for it, by the broker's clock.
	deadline int64
}

func (n *sensor) awaited() bool { return n.absent <= n.allowance }

// cameApart makes rows wait longer for the sensor: twice as long as it has been absent.
func (n *sensor) cameApart() {
	n.allowance = min(max(n.allowance, 2*n.absent, leastAllowance), mostAllowance)
}

// find returns where a column's sensor is or belongs.
func (s *Site) find(column int) (int, bool) {
	if column < len(s.sensors) && s.sensors[column].column == int64(column) {
		return column, true
	}
	return slices.BinarySearchFunc(s.sensors, int64(column), func(n sensor, column int64) int { return cmp.Compare(n.column, column) })
}

// sensor returns that of a column, which it adds if need be. It is valid until the next call.
func (s *Site) sensor(column int) *sensor {
	i, found := s.find(column)
	if !found {
		s.sensors = slices.Insert(s.sensors, i, sensor{column: int64(column), latest: never})
	}
	return &s.sensors[i]
}

// hear takes note of the readings of a time, and returns how many there are. Apart says that other
// parts of their row came in an earlier message.
func (s *Site) hear(at int64, cells []float64, apart bool) (readings int64) {
	for j, value := range cells {
		if !isFinite(value) {
			continue
		}
		n := s.sensor(j)
		if apart {
			n.cameApart()
		}
		if at > n.latest || isFuture(n.latest, s.now) {
			n.latest = at
		}
		n.absent, n.deadline = 0, 0
		readings++
	}
	return readings
}

// Expect readies a site whose rows may lack columns, and whose last values are given. Its rows are
// complete without the columns that it has never sent, once one has shown which those are. Unless
// optional is nil, only the columns that it marks may be lacking.
func (s *Site) Expect(last []float64, optional []bool) {
	if s.lenient && s.certain == (optional != nil) {
		return
	}
	s.lenient, s.certain = true, optional != nil
	for j, v := range last {
		if isFinite(v) || s.certain && !optional[j] {
			s.sensor(j)
		}
	}
}

func (s *Site) complete(v *Interval) bool {
	if v.filled == int64(s.width) {
		return true
	}
	lacking := func(n sensor) bool { return v.counts[n.column] == 0 && n.awaited() }
	if !s.certain && !s.shown || v.filled == 0 || v.lacked < len(s.sensors) && lacking(s.sensors[v.lacked]) {
		return false
	}
	i := slices.IndexFunc(s.sensors, lacking)
	v.lacked = max(i, 0)
	return i < 0
}

// learnFrom takes note of which sensors an interval had when it was finished.
func (s *Site) learnFrom(v *Interval) {
	waited := s.now-v.touched >= int64(briefWait)
	s.shown = s.shown || s.lenient || waited
	for i := range s.sensors {
		switch n := &s.sensors[i]; {
		case v.counts[n.column] > 0 && v.apart:
			n.cameApart()
		case v.counts[n.column] == 0 && n.latest < v.start && (waited || !n.awaited()):
			n.absent++
		}
	}
}

// setDeadlines shortens the wait for each sensor that the last two rows lack, if it has always come
// in one message with the rest of its row, and the last row has other fields of its measurement.
func (s *Site) setDeadlines(columns []string) {
	if len(s.open) < 2 || s.open[len(s.open)-1].length != int64(Exact) {
		return
	}
	before, last := s.open[len(s.open)-2], s.open[len(s.open)-1]
	measurement := func(n sensor) string {
		name, _, _ := strings.Cut(columns[n.column], ".")
		return name
	}
	present := map[string]bool{}
	for _, n := range s.sensors {
		if last.counts[n.column] > 0 && n.allowance == 0 {
			present[measurement(n)] = true
		}
	}
	for i, n := range s.sensors {
		if n.deadline == 0 && n.absent == 0 && n.allowance == 0 && n.latest != never && n.latest < before.start && present[measurement(n)] {
			s.sensors[i].deadline = s.now + int64(briefWait)
		}
	}
}

// passDeadlines stops the wait for the sensors whose deadlines have come.
func (s *Site) passDeadlines() {
	for i := range s.sensors {
		if n := &s.sensors[i]; n.deadline != 0 && n.deadline <= s.now {
			n.absent, n.deadline, s.shown = n.absent+1, 0, true
		}
	}
}

func isFinite(v float64) bool { return !math.IsNaN(v) && !math.IsInf(v, 0) }

// isFuture reports whether a time is far ahead of the broker's clock. Files have none, and pass 0.
func isFuture(at, now int64) bool { return now != 0 && row.Seconds(now, at) > row.Year }
