package monitor

import (
	"math"
	"slices"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

const (
	// A spell is a fault once it is this many times the column's longest so far,
	// and has lasted the least rows of its kind.
	spellFactor, leastStuck, leastMissing = 4, 30, 10
	// How many changes of value show that a column does not rest, and how many that
	// it does not rest at 0, as whatever is switched off or idle does.
	provenMoving, provenNeverZero = 100, 2000
	// provenPresent is how many values show that a column reports.
	provenPresent = 20
	// soundRows is how many sound values end a column's alarm.
	soundRows = 10
)

// A spell is consecutive rows in which a column has repeated its value, or has had none.
type spell struct {
	rows  int64 // of the one under way
	total int64 // rows of earlier ones
	// longest is the longest that counts as normal. One that raised an alarm counts
	// only when there has been another: once is a fault, and twice a habit.
	longest, once int64
	told          bool  // the one under way has raised an alarm
	open          int64 // sound values still needed to end that alarm
}

// limit returns how long the spell may last. One that began during an alarm may last
// longer: it is most often a symptom, such as a valve driven to its stop.
func (s *spell) limit(least, alarmRows int64) int64 {
	if s.rows < alarmRows {
		least *= spellFactor
	}
	return max(least, spellFactor*s.longest)
}

func (s *spell) end() {
	if s.told {
		s.longest, s.once = max(s.longest, min(s.once, s.rows)), s.rows
	} else {
		s.longest = max(s.longest, s.rows)
	}
	s.rows, s.total, s.told, s.open = 0, s.total+s.rows, false, max(s.open-1, 0)
}

// A sensor is what is known of one column's plain faults.
type sensor struct{ stuck, missing spell }

// sensors watches each column for the plain faults.
type sensors struct {
	rows int64
	last []float64 // each column's value, or NaN until it has had one
	each []sensor

	troubled []bool // by column: whether it has a spell or an alarm
	busy     []int  // the columns that were troubled before or after the latest row
}

func newSensors(columns int) sensors {
	return sensors{last: slices.Repeat([]float64{math.NaN()}, columns), each: make([]sensor, columns), troubled: make([]bool, columns)}
}

func (w *sensors) reorder(index []int) {
	w.last, w.each = names.Pick(w.last, index, math.NaN()), names.Pick(w.each, index, sensor{missing: spell{rows: w.rows}})
	w.troubled, w.busy = make([]bool, len(index)), nil
	for j := range index {
		w.update(j)
	}
}

func (w *sensors) update(j int) {
	s := &w.each[j]
	w.troubled[j] = s.stuck.rows+s.stuck.open+s.missing.rows+s.missing.open > 0
}

// take follows the spells through a row. An infinite cell is a missing one.
func (w *sensors) take(row []float64) {
	w.rows++
	w.busy = w.busy[:0]
	last, troubled := w.last[:len(row)], w.troubled[:len(row)]
	for j, x := range row {
		if finite := x*0 == 0; finite && x != last[j] && !troubled[j] {
			last[j] = x
		} else {
			w.follow(j, x)
		}
	}
}

func (w *sensors) follow(j int, x float64) {
	switch s := &w.each[j]; {
	case math.IsNaN(x) || math.IsInf(x, 0):
		s.missing.rows++
	case x == w.last[j]:
		s.missing.end()
		s.stuck.rows++
	default:
		if s.missing.end(); math.IsNaN(w.last[j]) {
			s.missing.longest = 0 // the wait for a first value is no habit
		}
		s.stuck.end()
		w.last[j] = x
	}
	w.update(j)
	w.busy = append(w.busy, j)
}

// A kind is one of the plain faults of a column.
type kind struct {
	reason string
	least  int64
	spell  func(*sensor) *spell
	// proven reports whether a column that has had so many values is known not to do this.
	proven func(s *sensor, values int64, last float64) bool
}

var kinds = []kind{
	{codec.ReasonMissing, leastMissing, func(s *sensor) *spell { return &s.missing }, func(_ *sensor, values int64, _ float64) bool { return values >= provenPresent }},
	{codec.ReasonStuck, leastStuck, func(s *sensor) *spell { return &s.stuck }, (*sensor).moves},
}

// moves reports whether the column changed more often than not before its current spell.
func (s *sensor) moves(values int64, last float64) bool {
	changes := values - s.stuck.total - s.stuck.rows
	return changes > s.stuck.total && changes >= provenMoving && (last != 0 || changes >= provenNeverZero)
}

// A plainFault is columns whose spells have lasted too long.
type plainFault struct {
	rows, limit int64
	blame       []float64 // 1 for each of them
}

// fault returns the fault of a kind that the latest row completes, or nil. Columns
// that fail at about the same time are told together. The site has been in alarm
// for alarmRows.
func (w *sensors) fault(k kind, alarmRows int64) *plainFault {
	suspect := func(j int) *spell {
		s := &w.each[j]
		if spell := k.spell(s); !spell.told && spell.rows >= k.least*2/3 && k.proven(s, w.rows-s.missing.total-s.missing.rows, w.last[j]) {
			return spell
		}
		return nil
	}
	for _, j := range w.busy {
		first := suspect(j)
		if first == nil || first.rows < first.limit(k.least, alarmRows) {
			continue
		}
		f := &plainFault{first.rows, first.limit(k.least, alarmRows), make([]float64, len(w.each))}
		for _, j := range w.busy {
			if s := suspect(j); s != nil && (s.rows >= f.rows || s.rows >= spellFactor*s.longest) {
				s.told, s.open, f.blame[j] = true, soundRows, 1
			}
		}
		return f
	}
	return nil
}

// gaps appends the columns that the latest row lacks, or that are known to be stuck.
func (w *sensors) gaps(dst []int) []int {
	for _, j := range w.busy {
		if s := &w.each[j]; s.missing.rows > 0 || s.stuck.told {
			dst = append(dst, j)
		}
	}
	return dst
}

// lost reports whether column j is still stuck or missing after an alarm for that.
func (w *sensors) lost(j int) bool { return j >= 0 && (w.each[j].stuck.told || w.each[j].missing.told) }

func (w *sensors) inAlarm() bool {
	return slices.ContainsFunc(w.busy, func(j int) bool { return w.each[j].stuck.open+w.each[j].missing.open > 0 })
}

// accept ends the alarms. A column that is still stuck or missing stays a gap.
func (w *sensors) accept() {
	for j := range w.each {
		s := &w.each[j]
		s.stuck.open, s.missing.open = 0, 0
		w.update(j)
	}
}
