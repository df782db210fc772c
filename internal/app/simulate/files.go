package simulate

import (
	"encoding/csv"
	"io"
	"math"
	"math/rand/v2"
	"strconv"
	"time"
)

// Step is the time between two rows of a station's file.
const Step = 15 * time.Minute

// firstRow is when every file begins. It is fixed, so that a seed always gives the same files.
var firstRow = time.Date(2025, time.September, 1, 0, 0, 0, 0, time.UTC)

// An episode is a time during which something is wrong at one station.
type episode struct {
	site        int     // the station's index
	from, until float64 // in days since firstRow
}

// These are the faults in the files, on which the manual's examples rest.
var (
	hotBearings = []episode{{victimIndex, 11.375, 11.75}, {9, 29.25, 31}}
	// A stopped fan warms the whole pump house. To the station that is a warm day, so only its peers can tell.
	stoppedFan = episode{3, 20.875, 21.375}
	wornPump   = episode{wearingIndex, 9, math.Inf(1)}
)

// A stopped fan adds fanHeat to the weather, and the worn pump's vibration rises by slowWear a day.
const fanHeat, slowWear = 2.4, 0.04

func (e episode) covers(site int, day float64) bool {
	return site == e.site && e.from <= day && day < e.until
}

// weatherAt returns what all stations of a seed share: the day's cycle, and warm and cold spells.
func weatherAt(seed uint64, day float64) float64 {
	phases := rand.New(rand.NewPCG(seed, math.MaxUint64))
	weather := -0.7 * math.Cos(2*math.Pi*(day-0.125))
	for _, days := range []float64{2.3, 3.7, 6.1} {
		weather += 0.6 * math.Sin(2*math.Pi*(day/days+phases.Float64()))
	}
	return weather
}

// WriteCSV writes a header and the first rows of the station with the given index, one every Step.
// Asked for more rows, it writes the same ones and goes on.
func WriteCSV(w io.Writer, index int, seed uint64, rows int) error {
	site, out := NewSite(index, seed), csv.NewWriter(w)
	if err := out.Write(append([]string{"time"}, Columns()...)); err != nil {
		return err
	}
	var demand, head float64 // each station's own, which wander about 0
	for row := range rows {
		elapsed := time.Duration(row) * Step
		day := elapsed.Hours() / 24
		demand = 0.6*demand + 0.6*site.random.NormFloat64()
		head = 0.6*head + 0.6*site.random.NormFloat64()
		weather := weatherAt(seed, day)
		if stoppedFan.covers(index, day) {
			weather += fanHeat
		}
		if wornPump.covers(index, day) {
			site.wear = slowWear * (day - wornPump.from)
		}
		line := []string{firstRow.Add(elapsed).Format(time.RFC3339)}
		for j, value := range site.appendRow(nil, [Rank]float64{demand, weather, head}) {
			for _, hot := range hotBearings {
				if sensors[j].name == FailingSensor && hot.covers(index, day) {
					value += faultSize * sensors[j].noise
				}
			}
			line = append(line, strconv.FormatFloat(value, 'f', 2, 64))
		}
		if err := out.Write(line); err != nil {
			return err
		}
	}
	out.Flush()
	return out.Error()
}
