package field

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// A course gives a field's value in each row.
type course func(i float64, random *rand.Rand) float64

var (
	noise    course = func(_ float64, r *rand.Rand) float64 { return 20 + r.NormFloat64() }
	dice     course = func(_ float64, r *rand.Rand) float64 { return float64(1 + r.IntN(9)) }
	constant course = func(float64, *rand.Rand) float64 { return 1042 }
	counting course = func(i float64, _ *rand.Rand) float64 { return i }
	skipping course = func(i float64, _ *rand.Rand) float64 { return i + 500*math.Floor(i/60) }
	wrapping course = func(i float64, _ *rand.Rand) float64 { return math.Mod(i, 50) }
	piling   course = func(i float64, r *rand.Rand) float64 { return 400 + i + r.Float64() }
	warming  course = func(i float64, r *rand.Rand) float64 { return 20 + i/10 + r.NormFloat64()/5 }
	millis   course = func(i float64, r *rand.Rand) float64 { return 1797725400000 + 1000*i + float64(r.IntN(50)) }
	batches  course = func(i float64, _ *rand.Rand) float64 { return 7000 + math.Floor(i/30) }
)

func trendOf(c course, rows int) (t Trend) {
	random := rand.New(rand.NewPCG(1, 2))
	for i := range rows {
		t.Add(c(float64(i), random))
	}
	return t
}

func TestARoleTakesBothNameAndBehaviour(t *testing.T) {
	for _, c := range []struct {
		names  []string
		course course
		want   Verdict
	}{
		{[]string{"RECORD", "seq", "#", "Scan", "msg_count", "uptime", "wifi.Uptime (s)", "f_cnt"}, counting, Verdict{Counter, true}},
		{[]string{"RECORD", "Sample No"}, skipping, Verdict{Counter, true}},
		{[]string{"seq"}, wrapping, Verdict{Counter, true}},
		{[]string{"last_seen", "ts_ms", "createdAt", "timestamp"}, millis, Verdict{Clock, true}},
		{[]string{"X_Value", "Time (s)", "ts"}, counting, Verdict{Clock, true}},
		{[]string{"HHMM", "Hour_Minute", "TimeOfDay"}, wrapping, Verdict{Calendar, true}},
		{[]string{"ENERGY.Total", "odometer", "energy_kWh", "Total flow"}, piling, Verdict{Total, true}},
		{[]string{"device_id", "DS18B20-1.Id", "fw", "update.installed_version", "tags.slave", "serialNumber"}, constant, Verdict{ID, true}},
		{[]string{"batch_id", "Lot No"}, batches, Verdict{ID, true}},

		// Doubtful ones stay.
		{[]string{"batch"}, batches, Verdict{Role: ID}},
		{[]string{"tank7"}, piling, Verdict{Role: Rising}},
		{[]string{"c1", "origin"}, millis, Verdict{Role: Clock}},
		{[]string{"esp8266id"}, func(float64, *rand.Rand) float64 { return 1234567 }, Verdict{Role: ID}},
		{[]string{"rssi"}, dice, Verdict{Role: Health}},
		{[]string{"record"}, dice, Verdict{Role: Counter}},

		// Sensors with such names, or with a trend.
		{[]string{"temp", "level", "Total pressure", "energy"}, warming, Verdict{}},
		{[]string{"Id", "NO", "N", "Ts", "total", "cycle_time", "min", "mm", "day", "version"}, noise, Verdict{}},
		{[]string{"particle_count", "count", "cycles", "mm", "min"}, dice, Verdict{}},
		{[]string{"bytes_free"}, func(_ float64, r *rand.Rand) float64 { return 1.8e9 + float64(r.IntN(1e6)) }, Verdict{}},
		{[]string{"setpoint"}, constant, Verdict{}},
	} {
		for _, name := range c.names {
			if got := Judge([]string{name}, []Trend{trendOf(c.course, 120)})[0]; got != c.want {
				t.Errorf("%s is %+v, want %+v", name, got, c.want)
			}
		}
	}
}

func TestANumberOutsideAMessagesReadingsIsInDoubt(t *testing.T) {
	trends := slices.Repeat([]Trend{trendOf(constant, 1)}, 3)
	for want, fields := range map[Verdict][]string{{Role: Envelope}: {"hops", "payload.a", "payload.b"}, {}: {"flow", "motor.a", "motor.b"}} {
		if got := JudgeMessages(fields, trends); !slices.Equal(got, []Verdict{want, {}, {}}) {
			t.Errorf("%q: %+v", fields, got)
		}
	}
}

func TestWhatIsAskedForOrInheritedStays(t *testing.T) {
	choice := Choice{Columns: []string{"uptime", "motor", "*_total", "t*"}, Exclude: []string{"*.debug"}}
	counter, clock := Verdict{Counter, true}, Verdict{Clock, true}
	for _, c := range []struct {
		claim      Claim
		verdict    Verdict
		keep, warn bool
	}{
		{choice.Claim("wifi.Uptime"), counter, true, false},
		{choice.Claim("motor.temp"), Verdict{}, true, false},
		{choice.Claim("bytes_total"), counter, true, true},
		{choice.Claim("ts"), clock, false, false},
		{choice.Claim("motor.debug"), Verdict{}, false, false},
		{choice.Claim("motorway"), Verdict{}, false, false},
		{Choice{}.Claim("seq"), counter, false, false},
		{Choice{}.Claim("seq"), Verdict{Role: Counter}, true, true},
		{Inherited, clock, true, true},
	} {
		if keep, warn := c.claim.Keeps(c.verdict); keep != c.keep || warn != c.warn {
			t.Errorf("%+v: keep %v, warn %v", c, keep, warn)
		}
	}
}

// plant returns a column with a value in every tenth row, from the sixth on.
func plant(c course, value float64) (column []float64) {
	random := rand.New(rand.NewPCG(3, 4))
	for i := range 100 {
		if column = append(column, c(float64(i), random)); i%10 == 5 {
			column[i] = value
		}
	}
	return column
}

func TestCodesAreMissingOnlyFarFromTheOtherValues(t *testing.T) {
	around := func(v float64) course { return func(_ float64, r *rand.Rand) float64 { return v + 50*r.NormFloat64() } }
	for _, c := range []struct {
		course             course
		value              float64
		missing, suspected int
	}{
		{noise, -9999, 10, 0}, {noise, -999.9, 10, 0}, {noise, 9.9e37, 10, 0}, {noise, math.MaxFloat32, 10, 0}, {noise, -3.4028235e38, 10, 0},
		{noise, 65535, 10, 0}, {noise, -32768, 10, 0}, {noise, float64(float32(-9999.9)), 10, 0},
		{around(9990), 9999, 0, 0}, {around(-1000), -999, 0, 0}, {around(99990), 99999, 0, 0},
		{noise, -200, 0, 1}, {noise, 99, 0, 1}, {noise, 999, 0, 1}, {noise, -127, 0, 1}, {noise, 21, 0, 0},
	} {
		for _, batch := range []int{1, 7, 100} {
			codes, missing := NewCodes(1), 0
			for rows := range slices.Chunk(plant(c.course, c.value), batch) {
				codes.Take(rows, func(int, float64) { missing++ })
			}
			if suspects := codes.Suspects(); missing != c.missing || len(suspects) != c.suspected || c.suspected > 0 && suspects[0] != (Suspect{0, c.value, 10}) {
				t.Errorf("%g, %d rows at a time: %d missing, and the suspects %v", c.value, batch, missing, suspects)
			}
		}
	}
}

func TestOneWildValueDoesNotHideACode(t *testing.T) {
	column, missing := plant(noise, -9999), 0
	column[42] = -54321
	if NewCodes(1).Take(column, func(int, float64) { missing++ }); missing != 10 {
		t.Errorf("%d of 10 are missing", missing)
	}
}

func TestAMissingValueMayBeConfinedToSomeColumns(t *testing.T) {
	row := []float64{99, 99, -200, float64(float32(0.1))}
	NewAbsent([]string{"-200", "w*=99", "0.1"}).In([]string{"wind", "humidity", "co", "rain"}).Apply(row)
	if got := fmt.Sprint(row); got != "[NaN 99 NaN NaN]" {
		t.Error(got)
	}
}
