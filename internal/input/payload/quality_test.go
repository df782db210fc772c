package payload

import (
	"testing"

	"github.com/eigenfleet/eigenfleet/internal/input/field"
)

func TestAReadingOfBadQualityIsMissing(t *testing.T) {
	run(t, []sample{
		{
			message: "bad-quality-kepware.jsonl", rules: Rules{NameColumns: []string{"id"}}, origin: topic, notice: `"q" marks`,
			want: "s@-5.58726e+07 Line1.Pump1.flow=415.5 Line1.Pump1.power=91.2 Line1.Pump1.temp=60.4 | s@-5.587254e+07 Line1.Pump1.flow=416.5 Line1.Pump1.power=91.3 Line1.Pump1.temp=NaN",
		},
		{message: `[{"name":"a","value":0,"quality":0},{"name":"b","value":1,"quality":192},{"name":"c","value":2,"quality":192}]`, origin: topic, want: "s a=NaN b=1 c=2"},
		{message: `[{"tag":"a","v":1,"statusCode":0},{"tag":"b","v":0,"statusCode":2147483648}]`, origin: topic, want: "s a=1 b=NaN"},
		{message: `{"sensor":"a","value":0,"Quality":"Uncertain"}`, origin: topic, want: "s a=NaN"},
		{message: `{"a":[{"ts":1797725400,"value":1,"q":"good"},{"ts":1797725410,"value":0,"q":"bad"}]}`, origin: topic, want: "s@0 a=1 | s@10 a=NaN"},
		{message: `{"a":{"value":3,"quality":"Bad"},"b":{"value":4,"quality":"Good"}}`, origin: topic, want: "s a.value=NaN b.value=4", notice: `"a.quality"`},
		{message: `{"a":{"v":3,"q":24},"b":{"v":4,"q":192}}`, origin: topic, want: "s a.v=NaN b.v=4"},
		{message: `{"a":{"Value":3,"StatusCode":{"Symbol":"BadTimeout"}},"b":{"Value":4}}`, origin: topic, want: "s a.Value=NaN b.Value=4"},
		{message: `{"a":3,"a_quality":"BAD","b":4}`, origin: topic, want: "s a=NaN b=4"},
		{message: `{"ts":1797725400,"a":3,"b":4,"valid":false}`, origin: topic, want: "s@0 a=NaN b=NaN"},
		{message: `{"a":3,"valid":false}`, rules: Rules{Choice: field.Choice{Exclude: []string{"valid"}}}, origin: topic, want: "s a=3"},
		{message: `{"value":3,"quality":"Bad"}`, origin: Origin{Site: "s", Column: "a"}, want: "s a.value=NaN"},
	})
}

func TestWhatOnlyLooksLikeAQualityIsLeftAlone(t *testing.T) {
	run(t, []sample{
		{message: `[{"p":3,"q":1},{"p":4,"q":0}]`, origin: topic, want: "s p=3 q=1 | s p=4 q=0"},
		{message: `{"air":{"pm25":80,"quality":"bad"},"air_quality":24}`, origin: topic, want: "s air.pm25=80 air_quality=24"},
		{message: `{"a":3,"status":"fault"}`, origin: topic, want: "s a=3"},
	})
}
