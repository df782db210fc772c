package field

import (
	"strings"
	"testing"
)

func TestQualityNames(t *testing.T) {
	for name, want := range map[string]string{
		"Quality": "", "q": "", "OPCQuality": "", "StatusCode": "", "is_valid": "", "data quality": "", "Qualität": "",
		"temp_quality": "temp", "temp.Quality": "temp", "tempQuality": "temp", "Temp 1 (Quality)": "Temp 1", "a.b.q": "a.b",
		"flow_qc_flag": "flow", "axis_quality": "axis", "air_quality": "air",
	} {
		if got, ok := QualityOf(name); !ok || got != want {
			t.Errorf("%s is the flag of %q (%v), want %q", name, got, ok, want)
		}
	}
	for _, name := range []string{"seq", "freq", "invalid", "linkquality", "quality_index", "equal", "temp", ""} {
		if _, ok := QualityOf(name); ok {
			t.Errorf("%q is taken for a flag", name)
		}
	}
}

func TestQualityGrades(t *testing.T) {
	for _, c := range []struct{ name, learned, good, bad, ungraded string }{
		{"q", "", "true Good GOOD_LocalOverride 192", "false Bad BadNoCommunication Uncertain 0x80310000 2150694912 -2144272384 1083179008", "0 1 24 x"},
		{"quality", "192 192 0", "192 216 192.0 0xC0", "0 24 64 1", "0.5"},
		{"quality", "0 0 192", "192", "0", ""},
		{"OPCQuality", "", "192", "0 24", ""},
		{"StatusCode", "", "0", "0x80000000", "200"},
		{"Quality", "0 0 1", "0", "1 16", "133"},
		{"quality", "1 1 0", "1", "0", "2"},
		{"valid", "", "1 true", "0 FALSE", ""},
		{"Questionable", "", "0 False", "1 True", ""},
		{"status", "1 1 0", "OK", "Bad", "0 1 false fault"},
	} {
		q := NewQuality(c.name)
		for value := range strings.FieldsSeq(c.learned) {
			q.Learn([]byte(value))
		}
		for want, values := range map[Grade]string{Good: c.good, Bad: c.bad, Ungraded: c.ungraded} {
			for value := range strings.FieldsSeq(values) {
				if got := q.Grade([]byte(value)); got != want {
					t.Errorf("%s after %q: %s has grade %d, want %d", c.name, c.learned, value, got, want)
				}
			}
		}
	}
}

func TestAMeasurementIsNoFlag(t *testing.T) {
	for values, want := range map[string]bool{"192 192 24": true, "Good Bad": true, "5 6 7 4 8": false, "0.93 1 0.97": false, "A B": false, "": false} {
		q := NewQuality("quality")
		for value := range strings.FieldsSeq(values) {
			q.Learn([]byte(value))
		}
		if q.IsFlag() != want {
			t.Errorf("%q is a flag: %v, want %v", values, !want, want)
		}
	}
}
