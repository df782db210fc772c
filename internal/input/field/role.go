package field

import (
	"regexp"
	"slices"
	"strings"
)

// A Role is what a field of numbers is for.
type Role uint8

// The roles. All but the first would spoil a model: they drift for ever, or name things.
const (
	Variable Role = iota
	Clock
	Calendar
	Counter
	Total
	ID
	Health
	Rising // whatever its name
	Mixed
	Envelope // of a message, beside the object that holds its readings
)

func (r Role) String() string {
	return [...]string{"variable", "time", "calendar", "counter", "running total", "id or version", "the device's own health", "rising", "mixed", "beside the readings"}[r]
}

// A Verdict is a field's role. Unless it is Sure, the field stays, with a warning.
type Verdict struct {
	Role Role
	Sure bool
}

// Advice words the warning about a field that stays in spite of its role.
func (v Verdict) Advice() string {
	if v.Role == Mixed {
		return "is the only column, and may mix several sensors; if a key names them, pass that to --name-column, in a new pipeline"
	}
	doubt := [...]string{"", "may be a clock", "may be part of a date", "may be a counter", "may be a running total", "may be an id or a version",
		"may describe the device, not what it measures", "only ever rises, as a counter or a total does", "",
		"lies outside the message's readings, so may describe the message"}[v.Role]
	return doubt + ", and is in the model; --exclude leaves it out, and naming it in --columns ends this warning"
}

// Judge returns the verdict on each of the fields of one table or message. A role takes
// both a name that suggests it and numbers that bear that out.
func Judge(fields []string, trends []Trend) []Verdict {
	spelt, verdicts := spellAll(fields), make([]Verdict, len(fields))
	radio := slices.ContainsFunc(spelt, func(s spelling) bool { return linkNames[s.joined] })
	cell := radio && slices.ContainsFunc(spelt, func(s spelling) bool { return s.joined == "battery" })
	for j, s := range spelt {
		t := trends[j]
		if t.Count == 0 {
			continue
		}
		for _, judge := range []func(spelling, Trend) Verdict{judgeClock, judgeID, judgeCounter, judgeTotal, judgeHealth} {
			if v := judge(s, t); v.Role != Variable && (verdicts[j].Role == Variable || v.Sure && !verdicts[j].Sure) {
				verdicts[j] = v
			}
		}
		switch {
		case cell && (s.joined == "battery" && t.within(0, 101) || s.joined == "voltage" && t.within(1000, 5000)):
			verdicts[j] = Verdict{Health, true}
		case verdicts[j].Role == Variable && t.Count >= 20 && 50*t.falls <= t.rises && (t.rises >= 30 || t.rises > 0 && t.even()):
			verdicts[j] = Verdict{Role: Rising}
		}
	}
	parts := calendarParts(spelt, trends)
	for j, s := range spelt {
		if slices.Contains(parts[:], j) {
			verdicts[j] = Verdict{Calendar, true}
		} else if slices.Max(parts[:]) >= 0 && verdicts[j].Role == Variable && s.namesPart() {
			verdicts[j] = Verdict{Role: Calendar}
		}
	}
	return verdicts
}

// JudgeMessages is Judge for the fields of a device's messages, of which no text is kept.
func JudgeMessages(fields []string, trends []Trend) []Verdict {
	verdicts := Judge(fields, trends)
	stays := func(v Verdict) bool { return !v.Sure }
	if j := slices.IndexFunc(verdicts, stays); j >= 0 && !slices.ContainsFunc(verdicts[j+1:], stays) && ValueRank(spell(fields[j]).leaf) > 0 {
		verdicts[j].Role = Mixed
	}
	wrapped := func(name string) bool {
		parts := strings.Split(name, ".")
		return slices.ContainsFunc(parts[:len(parts)-1], HoldsReadings)
	}
	if slices.ContainsFunc(fields, wrapped) {
		for j, name := range fields {
			if verdicts[j].Role == Variable && !wrapped(name) {
				verdicts[j].Role = Envelope
			}
		}
	}
	return verdicts
}

func spellAll(fields []string) []spelling {
	spelt := make([]spelling, len(fields))
	for j, name := range fields {
		spelt[j] = spell(name)
	}
	return spelt
}

// Suggests reports whether a name alone raises a doubt, which more rows may settle.
func Suggests(name string) bool {
	s := spell(name)
	return elapsedNames[s.joined] || counterNames[s.last] || countNames[s.last] || totalWords.hasAny(s.all) || labelNames[s.last]
}

var (
	stampNames   = wordsOf("timestamp datetime date unixtime epochtime")
	elapsedNames = wordsOf("time ts millis micros elapsed elapsedtime timeelapsed reltime relativetime xvalue zeit")
	dayTimeNames = wordsOf("hhmm hhmmss hourminute timeofday")
	timeWords    = regexp.MustCompile(`time|date|stamp|epoch|datum|zeit|created|updated|seen|changed|(^| )(t|ts|bt|at|utc|unix|millis)( |$)`)
	spanWords    = wordsOf("t x time sec secs seconds minutes hours days")
)

func judgeClock(s spelling, t Trend) Verdict {
	timely := timeWords.MatchString(strings.Join(s.all, " "))
	switch {
	case stampNames[s.joined], timely && isEpoch(t.Low) && isEpoch(t.High), s.isSerial(t):
		return Verdict{Clock, true}
	case s.leaf == "Ts" && (t.few() || !t.even()): // a surface temperature
	case dayTimeNames[s.joined]:
		return Verdict{Calendar, t.ordered()}
	case elapsedNames[s.joined]:
		return Verdict{Clock, t.ordered()}
	case spanWords[s.last] && !t.few() && t.even() && t.climbs():
		return Verdict{Clock, s.joined != "x"}
	case t.Low > 1e12 && isEpoch(t.Low) && isEpoch(t.High) && t.falls == 0 && (t.rises > 0 || t.few()):
		return Verdict{Role: Clock}
	}
	return Verdict{}
}

var dayWords = wordsOf("date datum day time datetime timestamp")

// isSerial recognises a spreadsheet's dates, from 2000 to 2050.
func (s spelling) isSerial(t Trend) bool { return dayWords[s.last] && t.within(36526, 55153) }

var (
	idNames      = wordsOf("id uid uuid guid serial serialno serialnumber imei iccid eui deveui alias fport deviceid nodeid sensorid stationid msgid chipid")
	versionNames = wordsOf("version firmware revision fwver swver hwver fwversion swversion")
	soleVersions = wordsOf("fw sw hw ver build format")
	labelNames   = wordsOf("batch lot run unit station machine device node site channel addr address mac sn key code type model rev")
	tagParents   = wordsOf("tags labels")
)

func judgeID(s spelling, t Trend) Verdict {
	switch {
	case tagParents[s.parent]:
		return Verdict{ID, true}
	case versionNames.hasAny(s.own) || versionNames[s.joined] || soleVersions[s.joined]:
		if t.steady() {
			return Verdict{ID, true}
		}
	case !t.whole():
	case idNames[s.last] || idNames[s.joined]:
		return Verdict{ID, t.Low >= 0 || t.steady()} // Id is also a motor's current
	case labelNames[s.last] && (t.steady() || t.even()), strings.HasSuffix(s.joined, "id") && t.steady() && t.Low >= 1e4:
		return Verdict{Role: ID}
	case len(s.own) > 1 && labelNames[s.own[len(s.own)-2]] && numberWords[s.last] && t.steady():
		return Verdict{ID, true}
	}
	return Verdict{}
}

var (
	counterNames = wordsOf("record recno recnum rn seq seqno seqnum sequence # row rownum idx fcnt counter tick ticks boots reboots restarts nonce")
	countNames   = wordsOf("no nr num number n count cnt index sample scan cycle cycles step line packet packets frame iteration epoch")
	numberWords  = wordsOf("no nr num number #")
	eventWords   = wordsOf("outage boot reboot restart reset reconnect msg message packet frame sequence seq record mqtt")
)

func judgeCounter(s spelling, t Trend) Verdict {
	switch {
	case slices.Contains(s.own, "uptime") && t.High > 1 && s.last != "percent" && s.last != "rate":
		return Verdict{Counter, t.ordered()}
	case !t.whole():
	case counterNames[s.last] || counterNames[s.joined] || countNames[s.last] && eventWords.hasAny(s.own[:len(s.own)-1]):
		return Verdict{Counter, t.ordered()}
	case !countNames[s.last]:
	case t.even() && t.ordered(), !t.few() && t.climbs() && t.rises >= 3:
		return Verdict{Counter, true}
	case t.few() && t.ordered() && s.leaf != "NO" && s.leaf != "N":
		return Verdict{Role: Counter}
	}
	return Verdict{}
}

var (
	meterWords  = wordsOf("odometer mileage totalizer totaliser cumulative accumulated lifetime")
	totalWords  = wordsOf("odometer mileage totalizer totaliser cumulative accumulated lifetime total totals cum accum today yesterday runtime hours energy wh kwh mwh")
	energyWords = wordsOf("energy aenergy wh kwh mwh")
	periodWords = wordsOf("total today yesterday period")
	// A total of these is a sum over parts, not over time.
	levelWords = wordsOf("pressure temp temperature power current voltage speed level load weight mass memory")
	rateWords  = wordsOf("rate per")
)

func judgeTotal(s spelling, t Trend) Verdict {
	leaf := split(s.leaf)
	piling := t.rises >= 3 && 20*t.falls <= t.rises
	switch {
	case rateWords.hasAny(s.own) || levelWords.hasAny(s.own):
	case meterWords.hasAny(s.own) || energyWords.hasAny(s.all) && periodWords.hasAny(s.own):
		return Verdict{Total, t.ordered() || t.steady()}
	case !totalWords.hasAny(leaf) && (s.parent != "" || !totalWords.hasAny(s.all)):
	case piling && !t.few():
		return Verdict{Total, true}
	case t.falls == 0 && (t.few() || t.rises > 0):
		return Verdict{Role: Total}
	}
	return Verdict{}
}

var (
	linkNames   = wordsOf("linkquality lqi")
	healthNames = wordsOf("rssi snr heap")
)

// judgeHealth knows the quality of a radio link. Beside that of Zigbee, Judge also knows the
// battery's percentage and millivolts.
func judgeHealth(s spelling, _ Trend) Verdict {
	if linkNames[s.joined] || healthNames[s.last] {
		return Verdict{Health, linkNames[s.joined]}
	}
	return Verdict{}
}
