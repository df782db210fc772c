package table

import (
	"strings"
	"testing"
	"time"
)

func TestAFlagWithoutEffectGetsANotice(t *testing.T) {
	const pairs = `[{"bn":"pump","n":"a","v":1},{"n":"b","v":2}]`
	parquet := inEveryFormat(t, nil, make([]time.Time, 3))["parquet"]
	berlin := Options{TimeZone: "Europe/Berlin"}
	for _, c := range []struct {
		content string
		options Options
		idle    string // empty if every flag has an effect
	}{
		{"a,b\n1,2\n", Options{Sheet: "1"}, "--sheet"},
		{parquet, Options{Delimiter: ";"}, "--delimiter"},
		{parquet, Options{SkipLines: 1}, "--skip-lines"},
		{parquet, Options{Tolerant: true}, "--skip-bad-lines"},
		{parquet, Options{NA: []string{"off"}}, "--na"},
		{parquet, Options{NA: []string{"-1"}}, ""},
		{utf8Mark + "a,b\n1,2\n", Options{Encoding: "latin1"}, "--encoding"},
		{"a,b\n1,2\n", berlin, "--time-zone"},
		{"time,a\n2025-03-13T08:00:00+01:00,2\n", berlin, "--time-zone"},
		{"time,a\n1741852800,2\n", berlin, "--time-zone"},
		{"time,tag,value\n1,a,1\n1,b,2\n2,a,4\n2,b,3\n", Options{TimeZone: "UTC", NameColumns: []string{"tag"}, TimeColumn: "time"}, "--time-zone"},
		{"time,a\n2025-03-13 08:00,2\n", berlin, ""},
		{"time,a\n20250313080000,2\n", berlin, ""},
		{"time,a\n2025-03-13 08:00,2\n", Options{DateOrder: "dmy"}, "--date-order"},
		{"time,a\n03/04/2025 08:00,2\n", Options{DateOrder: "dmy"}, ""},
		{pairs, Options{NameColumns: []string{"nmae"}}, "--name-column"},
		{strings.Repeat(`{"values":[{"id":"a","v":1},{"id":"b","v":2}]}`+"\n", 2), Options{NameColumns: []string{"id"}, ValueColumn: "vlaue"}, "--value-column"},
		{pairs, Options{NameColumns: []string{"n"}, ValueColumn: "v"}, ""},
	} {
		got := read(t, c.content, c.options)
		if got.err != nil || strings.Contains(got.notices, c.idle+" has no effect") != (c.idle != "") {
			t.Errorf("%.40q with %q: %q (%v)", c.content, c.idle, got.notices, got.err)
		}
	}
}
