package field

import "strings"

// units maps what may stand beside a number, in lower case, to itself.
var units = func() map[string]string {
	set := map[string]string{}
	for _, unit := range strings.Fields(`% ‰ $ € £ ¥ usd eur gbp ° °c °f ℃ ℉ c f k deg degc degf rad
		m km cm mm µm μm um nm in ft mi g kg mg t lb s sec ms µs us ns min h hr l ml m3 m³ m2 m²
		hz khz mhz rpm v mv kv a ma w kw mw wh kwh mwh va kva j kj n kn ohm db dbm lux lx
		pa hpa kpa mpa bar mbar psi mmhg ppm ppb %rh pct kb mb gb m/s m/s2 m/s² km/h mph
		l/s l/min l/h m3/h m³/h kg/h kg/s t/h mg/l mg/m3 mg/m³ ug/m3 µg/m3 µg/m³ w/m2 w/m²`) {
		set[unit] = unit
	}
	return set
}()

// A multiple is a unit as so many of its base.
type multiple struct {
	unit, base string
	size       float64
}

// multiples holds the units among which programs switch as a value grows. The keys are in
// lower case, but for the M of mega.
var multiples = func() map[string]multiple {
	set := map[string]multiple{}
	add := func(base string, sizes map[string]float64) {
		for unit, size := range sizes {
			set[unit] = multiple{unit, base, size}
		}
	}
	for base := range strings.FieldsSeq("w wh va var v a pa hz j n ohm b b/s") {
		add(base, map[string]float64{"µ" + base: 1e-6, "m" + base: 1e-3, base: 1, "k" + base: 1e3, "M" + base: 1e6, "g" + base: 1e9})
	}
	add("b", map[string]float64{"mb": 1e6, "tb": 1e12, "kib": 1 << 10, "mib": 1 << 20, "gib": 1 << 30, "tib": 1 << 40})
	add("pa", map[string]float64{"hpa": 100, "mbar": 100, "bar": 1e5})
	add("g", map[string]float64{"mg": 1e-3, "g": 1, "kg": 1e3, "t": 1e6})
	add("m", map[string]float64{"nm": 1e-9, "µm": 1e-6, "mm": 1e-3, "cm": 1e-2, "m": 1, "km": 1e3})
	add("l", map[string]float64{"ml": 1e-3, "l": 1, "m3": 1e3, "m³": 1e3})
	add("s", map[string]float64{"ns": 1e-9, "µs": 1e-6, "us": 1e-6, "ms": 1e-3, "s": 1, "sec": 1, "min": 60, "mins": 60, "h": 3600, "hr": 3600, "hour": 3600, "hours": 3600})
	return set
}()

// Lower appends the ASCII lower case of text to dst.
func Lower(dst, text []byte) []byte {
	for _, c := range text {
		if 'A' <= c && c <= 'Z' {
			c += 'a' - 'A'
		}
		dst = append(dst, c)
	}
	return dst
}

const longestUnit = 16

// UnitOf returns the common unit that text spells, or "".
func UnitOf(text []byte) string {
	var room [longestUnit]byte
	if len(text) > len(room) {
		return ""
	}
	return units[string(Lower(room[:0], text))]
}

// unitAfterNumber also knows the rarer multiples, which on their own could be names.
func unitAfterNumber(text []byte) string {
	var room [longestUnit]byte
	if len(text) > len(room) {
		return ""
	}
	key := Lower(room[:0], text)
	if text[0] == 'M' {
		if key[0] = 'M'; multiples[string(key)].unit == "" {
			key[0] = 'm'
		}
	}
	if m, ok := multiples[string(key)]; ok {
		return m.unit
	}
	return units[string(key)]
}

// In returns the number in another unit, and false if it is of another quantity. A number
// without a unit is taken to be in the one asked for.
func (n Number) In(unit string) (Number, bool) {
	if n.Unit == "" || n.Unit == unit {
		return n, true
	}
	from, to := multiples[n.Unit], multiples[unit]
	if from.base == "" || from.base != to.base {
		return n, false
	}
	if n.Unit = unit; from.size > to.size {
		n.Value *= from.size / to.size
	} else {
		n.Value /= to.size / from.size
	}
	return n, true
}
