// Package simulate makes up the readings of a fleet of pumping stations.
//
// Three hidden causes move a station's twelve sensors: the demand for water,
// the weather, and the head that the pump works against. A healthy fleet
// therefore has three strong components, and a failing sensor stands out
// because it stops agreeing with the others.
package simulate

import (
	"fmt"
	"math"
	"math/rand/v2"
)

// Rank is the number of hidden causes.
const Rank = 3

// FailingSensor is the sensor that Site.Fail spoils.
const FailingSensor = "bearing_temp"

// MiscalibratedSensor is the last one, which reads miscalibration too high at a fleet's newcomer.
const MiscalibratedSensor, miscalibration = "ambient_temp", 30

// sensor reads level + response·causes + noise, in its own unit.
type sensor struct {
	name     string
	level    float64
	response [Rank]float64 // to demand, weather and head
	noise    float64
}

var sensors = []sensor{
	{"flow", 420, [Rank]float64{60, 0, -18}, 9},
	{"inlet_pressure", 1.8, [Rank]float64{-0.12, 0, 0.16}, 0.035},
	{"outlet_pressure", 6.4, [Rank]float64{0.1, 0, 0.55}, 0.08},
	{"valve_position", 62, [Rank]float64{4, 0, -8}, 1.4},
	{"motor_speed", 1460, [Rank]float64{85, 0, 12}, 11},
	{"motor_current", 148, [Rank]float64{19, 0.5, 5}, 2.8},
	{"power", 92, [Rank]float64{13, 0.4, 4}, 1.7},
	{"vibration", 2.6, [Rank]float64{0.34, 0, 0.2}, 0.09},
	{"winding_temp", 78, [Rank]float64{5.5, 4, 1}, 1.1},
	{FailingSensor, 58, [Rank]float64{2.6, 3.4, 0.6}, 0.7},
	{"oil_temp", 49, [Rank]float64{1.2, 3.8, 0}, 0.65},
	{MiscalibratedSensor, 17, [Rank]float64{0, 5, 0}, 0.6},
}

// periods holds each cause's cycle in rows. No two share a factor.
var periods = [Rank]float64{47, 113, 29}

// setPointRange is how many times its noise a sensor's level differs by between
// stations, either way. The causes also work about a different point at each.
const setPointRange = 3

// A failing sensor drifts upwards by faultSize times its noise over faultRows.
const (
	faultSize = 12
	faultRows = 100
)

// wearingSensor is the one that shows a pump's wear.
const wearingSensor = "vibration"

var places = []string{
	"Aberdeen", "Bergen", "Cádiz", "Dresden", "Évora", "Faro", "Gdańsk", "Hull",
	"Izmir", "Jena", "Kraków", "Le Havre", "Malmö", "Nantes", "Oulu", "Porto",
}

// Columns returns the names of the sensors.
func Columns() []string {
	columns := make([]string, len(sensors))
	for j, s := range sensors {
		columns[j] = s.name
	}
	return columns
}

// Site is one pumping station. It is not safe for concurrent use.
type Site struct {
	Name string

	random      *rand.Rand
	phase, bias [Rank]float64
	row         int64
	setPoints   []float64 // added to each sensor's level
	wear        float64   // added to wearingSensor
	failedAt    int64     // negative while healthy
}

// NewSite returns the station with the given index in the fleet that seed
// stands for.
func NewSite(index int, seed uint64) *Site {
	s := &Site{Name: places[index%len(places)], random: rand.New(rand.NewPCG(seed, uint64(index))), failedAt: -1}
	if round := index / len(places); round > 0 {
		s.Name = fmt.Sprintf("%s %d", s.Name, round+1)
	}
	for k := range Rank {
		s.phase[k] = 2 * math.Pi * s.random.Float64()
		s.bias[k] = 3 * (s.random.Float64() - 0.5)
	}
	for _, sensor := range sensors {
		s.setPoints = append(s.setPoints, setPointRange*sensor.noise*(2*s.random.Float64()-1))
	}
	return s
}

// joinSky gives the station the weather of all others that do, as of a row of the whole fleet.
func (s *Site) joinSky(row int64) {
	const weather = 1
	s.phase[weather], s.bias[weather], s.row = 0, 0, row
}

// Fail makes FailingSensor read too high from the next row on.
func (s *Site) Fail() {
	if s.failedAt < 0 {
		s.failedAt = s.row
	}
}

// AppendRows appends the next n rows to dst, row by row.
func (s *Site) AppendRows(dst []float64, n int) []float64 {
	for range n {
		var causes [Rank]float64
		for k := range causes {
			cycle := math.Sin(2*math.Pi*float64(s.row)/periods[k] + s.phase[k])
			causes[k] = s.bias[k] + 1.25*cycle + 0.4*s.random.NormFloat64()
		}
		dst = s.appendRow(dst, causes)
		s.row++
	}
	return dst
}

// appendDay appends n rows, over which each cause goes through one cycle.
func (s *Site) appendDay(dst []float64, n int) []float64 {
	var phases [Rank]float64
	for k := range phases {
		phases[k] = 2 * math.Pi * s.random.Float64()
	}
	for i := range n {
		var causes [Rank]float64
		for k, phase := range phases {
			causes[k] = s.bias[k] + 1.25*math.Sin(2*math.Pi*float64(i)/float64(n)+phase) + 0.1*s.random.NormFloat64()
		}
		dst = s.appendRow(dst, causes)
	}
	return dst
}

func (s *Site) appendRow(dst []float64, causes [Rank]float64) []float64 {
	for j, sensor := range sensors {
		dst = append(dst, s.setPoints[j]+s.read(sensor, causes))
	}
	return dst
}

func (s *Site) read(sensor sensor, causes [Rank]float64) float64 {
	reading := sensor.level + sensor.noise*s.random.NormFloat64()
	for k, cause := range causes {
		reading += sensor.response[k] * cause
	}
	if s.failedAt >= 0 && sensor.name == FailingSensor {
		reading += faultSize * sensor.noise * min(1, float64(s.row-s.failedAt)/faultRows)
	}
	if sensor.name == wearingSensor {
		reading += s.wear
	}
	return reading
}
