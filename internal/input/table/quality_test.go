package table

import (
	"strings"
	"testing"
	"time"

	"github.com/apache/arrow-go/v18/arrow"
)

func TestABadReadingIsMissing(t *testing.T) {
	var scenarios []scenario
	for _, flag := range []string{
		"Quality Good Bad", "quality GOOD Uncertain_LastUsableValue", "q true false", "Quality 192 0", "Quality 0 1", "quality 1 0", "Quality 100 0",
		"StatusCode 0 2150694912", "StatusCode 0x00000000 0x80310000", "Status OK Bad", "IsGood True False", "Questionable False True", "Qualität Gut Schlecht",
		"QualityDetail 192 24", "Quality Good Sensor-Failure",
	} {
		words := strings.Fields(flag)
		name, good, bad := words[0], ","+words[1], ","+words[2]
		scenarios = append(scenarios,
			scenario{name: "long " + flag, content: readings("time,tag,value,"+name, "00,a,1"+good, "00,b,2"+good, "01,a,0"+bad, "01,b,4"+good), want: "a b: 1 2 | NaN 4", notice: "line 4"},
			scenario{name: "wide " + flag, content: readings("time,a,b,b."+name, "00,1,2"+good, "01,3,0"+bad, "02,5,4"+good), want: "a b: 1 2 | 3 NaN | 5 4", notice: "line 3"})
	}
	run(t, append(scenarios, []scenario{
		{name: "only bad ones marked", content: readings("time,tag,value,flag", "00,a,1,", "00,b,2,", "01,a,0,bad", "01,b,4,"), want: "a b: 1 2 | NaN 4", notice: `"flag"`},
		{name: "an unknown grade", content: readings("time,a,a_qc", "00,1,0", "01,2,4", "02,4,0"), want: "a: 1 | 2 | 4", notice: `"4" is no known grade`},
		{name: "an unknown word for good", content: "a,a_q\n1,fine\n0,Bad\n4,fine\n", want: "a: 1 | NaN | 4", notice: "line 3"},
		{name: "a whole row", content: readings("time,a,b,Quality", "00,1,2,192", "01,0,0,24", "02,5,4,192"), want: "a b: 1 2 | NaN NaN | 5 4", notice: "line 3"},
		{name: "one heading", content: readings("time,a,Quality,b,Quality", "00,1,Good,2,Bad", "01,0,Bad,3,Good"), want: "a b: 1 NaN | NaN 3", notice: `"Quality_2"`},
		{name: "a dead sensor", content: readings("time,a (°C),a_quality,b Value,b_quality", "00,1,192,0,0", "01,2,0,0,0"), want: "a (°C) b Value: 1 NaN | NaN NaN", notice: "line 2"},
		{name: "a flag that is not chosen", content: "a,b,b_q\n1,2,Good\n3,0,Bad\n", options: Options{Columns: []string{"b"}}, want: "b: 2 | NaN", notice: "line 3"},
		{name: "JSON pairs", content: `{"m":[{"n":"a","v":1,"q":true},{"n":"b","v":2,"q":true}]}` + "\n" + `{"m":[{"n":"a","v":3,"q":true},{"n":"b","v":0,"q":false}]}`, want: "a b: 1 2 | 3 NaN", notice: "line 2"},
		{name: "JSON", content: `{"a":1,"a_ok":"x","b":2,"b_valid":true}` + "\n" + `{"a":3,"b":0,"b_valid":false}`, want: "a b: 1 2 | 3 NaN", notice: "line 2"},
	}...))
}

func TestAMeasurementOfQualityStays(t *testing.T) {
	run(t, []scenario{
		{name: "a score", content: readings("time,a,quality", "00,1,5", "01,2,0", "02,4,8"), want: "a quality: 1 5 | 2 0 | 4 8", notice: "time"},
		{name: "pass or fail", content: readings("time,a,quality", "00,1,1", "01,2,0", "02,4,1"), want: "a quality: 1 1 | 2 0 | 4 1", notice: "time"},
		{name: "of the air", content: "a,air_quality\n1,192\n2,24\n", want: "a air_quality: 1 192 | 2 24"},
		{name: "of a signal", content: "signal,signal_quality\n1,97\n2,0\n4,63\n", want: "signal signal_quality: 1 97 | 2 0 | 4 63"},
		{name: "a pump's state", content: "pump,pump_status\n5,1\n0,0\n4,1\n", want: "pump pump_status: 5 1 | 0 0 | 4 1"},
		{name: "a machine's state", content: readings("time,a,status", "00,1,OK", "01,9,Bad"), want: "a: 1 | 9", notice: `"status" (text)`},
		{name: "a product's grade", content: "a,quality\n1,good\n9,bad\n", want: "a: 1 | 9", notice: `"quality" (text)`},
		{name: "excluded", content: readings("time,a,quality", "00,1,good", "01,9,bad"), options: Options{Exclude: []string{"quality"}}, want: "a: 1 | 9", notice: "time"},
		{name: "named", content: "a,a_q\n1,192\n9,24\n", options: Options{Columns: []string{"a,a_q"}}, want: "a a_q: 1 192 | 9 24"},
	})
}

func TestEveryFormatHeedsAFlag(t *testing.T) {
	var times []time.Time
	for _, second := range []int{0, 24, 0} {
		times = append(times, time.Date(2024, 3, 14, 0, 0, second, 0, time.UTC))
	}
	for _, column := range []spelt{{"a_opc_quality", "05", arrow.PrimitiveTypes.Int64}, {"a_quality", "Bad 05", arrow.BinaryTypes.String}} {
		for format, content := range inEveryFormat(t, []spelt{column}, times) {
			if got := read(t, content, Options{}); got.String() != "a: NaN | NaN | NaN" || !strings.Contains(got.notices, "3 readings") {
				t.Errorf("%s in %s gives %s and %q (%v)", column.name, format, got, got.notices, got.err)
			}
		}
	}
}
