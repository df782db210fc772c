package payload

import (
	"fmt"
	"path"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/input/field"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/row"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

// show words rows as "site@seconds a=1 b=2 | ...". The seconds count from the time of the cases.
func show(blocks []row.Batch) string {
	const epoch = 1797725400 * int64(time.Second)
	var rows []string
	for _, b := range blocks {
		for i := range b.Rows() {
			row := b.Site
			if b.Times != nil && b.Times[i] != field.NoTime {
				row += fmt.Sprint("@", time.Duration(b.Times[i]-epoch).Seconds())
			}
			for j, value := range b.Values[i*b.Width:][:b.Width] {
				if row += " "; b.Columns != nil {
					row += b.Columns[j] + "="
				}
				row += fmt.Sprint(value)
			}
			rows = append(rows, row)
		}
	}
	return strings.Join(rows, " | ")
}

// A sample is a message, or the name of a case, with what it must give.
type sample struct {
	message      string
	rules        Rules
	origin       Origin
	want, notice string
	fails        string
}

func (s sample) text(t testing.TB) string {
	if slices.Contains([]string{".json", ".jsonl", ".txt", ".bin"}, path.Ext(s.message)) {
		return testkit.Payload(t, s.message)
	}
	return s.message
}

func run(t *testing.T, samples []sample) {
	for _, s := range samples {
		t.Run(fmt.Sprintf("%.40s", s.message), func(t *testing.T) {
			r := NewReader(s.rules)
			for range 2 { // what a reader remembers must not change the result
				blocks, err := r.Read([]byte(s.text(t)), s.origin)
				if got := show(blocks); got != s.want || (err == nil) != (s.fails == "") || err != nil && !strings.Contains(err.Error(), s.fails) {
					t.Fatalf("got %.300q, error %v\nwant %q, error %q", got, err, s.want, s.fails)
				}
				if notices := strings.Join(r.Notices, "\n"); !strings.Contains(notices, s.notice) {
					t.Fatalf("notices %q, want %q", notices, s.notice)
				}
			}
		})
	}
}

var (
	topic   = Origin{Site: "s"}
	subject = Origin{Site: "s", Fixed: true}
)

func choose(columns ...string) Rules { return Rules{Choice: field.Choice{Columns: columns}} }

var shapes = []sample{
	{message: "thingsboard.json", origin: subject, want: "s@0 values.flow=3.1 values.pressure=7.2 values.temp=64.5"},
	{message: "telegraf.json", rules: Rules{Readings: "fields"}, want: "gw1@0 flow=3.1 pressure=7.2 temp=64.5", notice: `named by "tags.host"`},
	{message: "telegraf.json", rules: Rules{Readings: "fields", SiteColumn: "tags.name"}, origin: topic, want: "pump7@0 flow=3.1 pressure=7.2 temp=64.5"},
	{message: "telegraf-batch.json", origin: subject, fails: "--readings metrics.fields"},
	{message: "telegraf-batch.json", rules: Rules{Readings: "metrics.fields"}, want: "gw1@0 flow=3.1 temp=64.5 | gw1@10 flow=3.3 temp=64.9"},
	{message: "thingsboard-gateway.json", origin: topic, fails: "--readings {site}.values"},
	{message: "thingsboard-gateway.json", rules: Rules{Readings: "{site}.values"}, want: "pump-1@0 flow=3.1 temp=64.5 | pump-2@0 flow=2.7 temp=61"},
	{message: "thingsboard-gateway.json", rules: Rules{Readings: "{site}.values"}, origin: subject, fails: "a subject stands for one"},
	{message: "ttn-uplink.json", origin: topic, fails: "--readings uplink_message.decoded_payload"},
	{message: "ttn-uplink-two-gateways.json", rules: Rules{Readings: "uplink_message.decoded_payload"}, want: "tank-4@0.123 level=1.82 temperature=9.4 battery=3.58"},
	{message: "ttn-uplink.json", rules: Rules{Readings: "payload"}, origin: topic, fails: `nothing at --readings "payload"; say where the readings are, as in --readings uplink_message.decoded_payload`},
	{message: "senml.json", want: "urn:dev:pump7@0 flow=3.1 pressure=720000 temp=64.5"},
	{message: "senml-no-base.json", origin: subject, want: "s flow=3.1 pressure=720000 temp=64.5"},
	{message: "senml-t.json", origin: subject, want: "s@0 flow=3.1 pressure=720000 temp=64.5"},
	{message: "sparkplug.json", origin: subject, want: "s@0 flow=3.1 temp=64.5"},
	{message: "sparkplug-changed.json", origin: subject, want: "s@1 temp=64.7 flow=3.2"},
	{message: "format-field.json", origin: subject, want: "s temperature=4.2 humidity=61 pressure=100240"},
	{message: "esphome.txt", origin: Origin{Site: "s", Column: "temp"}, want: "s temp=21.4"},
	{message: "esphome.txt", origin: subject, fails: "--topic"},
	{message: "unavailable", origin: Origin{Site: "s", Column: "temp"}, want: "s temp=NaN"},
	{message: `{"value":2}`, origin: Origin{Site: "s", Column: "temp"}, want: "s temp.value=2"},

	{message: `[{"a":1,"b":2},{"b":4,"a":3}]`, origin: subject, want: "s a=1 b=2 | s b=4 a=3"},
	{message: `[[1,2],[3,null]]`, origin: subject, want: "s 1 2 | s 3 NaN"},
	{message: `{"acc":[1,2]}`, origin: subject, want: "s acc.1=1 acc.2=2"},
	{message: `{"rows":[{"a":1},{"a":2}]}`, rules: Rules{Readings: "rows"}, origin: subject, want: "s a=1 | s a=2"},
	{message: `{"rows":[{"ts":1797725400,"a":1},{"ts":1797725401,"a":2}]}`, origin: subject, fails: "--readings rows"},
	{message: `{"data":[{"a":1},{"a":2}]}`, origin: subject, fails: "--readings data"},
	{message: `{"data":[[1,2],[3,4]]}`, origin: subject, fails: "--readings data"},
	{message: `{"data":[[1,2],[3,4]]}`, rules: Rules{Readings: "data"}, origin: subject, want: "s 1 2 | s 3 4"},
	{message: `{"data":[{"a":1},{"a":2}]}`, rules: Rules{Keep: []string{"data.1.a", "data.2.a"}}, origin: subject, want: "s data.1.a=1 data.2.a=2"},
	{message: `{"phases":[{"volts":1},{"volts":2}]}`, origin: subject, want: "s phases.1.volts=1 phases.2.volts=2"},
	{message: `{"object":{"a":1},"rxInfo":[{"gatewayId":"f1","rssi":-36}]}`, origin: subject, fails: "--readings object"},
	{message: `{"Messages":[{"Seq":7,"Timestamp":1797725400,"Payload":{"a":{"Value":1}}}]}`, origin: subject, fails: "--readings Messages.Payload"},
	{message: `{"site":"x","ts":[1797725400,1797725410],"a":[1,2],"b":[3,null]}`, want: "x@0 a=1 b=3 | x@10 a=2 b=NaN"},
	{message: `{"ts":[1797725400,1797725410],"a":[1]}`, origin: subject, fails: "one value for each"},
	{message: `{"lat":1,"hourly":{"time":["2026-12-20T00:10"],"a":[2]}}`, origin: subject, fails: "--readings hourly,"},
	{message: `{"lat":1,"hourly":{"time":["2026-12-20T00:10"],"a":[2]}}`, rules: Rules{Readings: "hourly"}, origin: subject, want: "s@0 a=2"},
	{message: `{"list":[{"type":"a","value":1,"unit":"C"}]}`, origin: subject, fails: "--name-column type"},
	{message: `{"values":[{"id":"x","resourceName":"a","v":1},{"id":"y","resourceName":"b","v":2}]}`, origin: subject, fails: "--name-column resourceName"},
	{message: `{"list":[{"what":"a","c":1},{"what":"b","c":2}]}`, origin: subject, fails: "--name-column what"},
	{message: `{"list":[{"what":"a","c":1},{"what":"b","c":2}]}`, rules: Rules{NameColumns: []string{"what"}}, origin: subject, want: "s a.c=1 b.c=2"},
	{message: `{"probes":[{"label":"a","c":1},{"label":"b","c":2}]}`, rules: Rules{NameColumns: []string{"label"}, ValueColumn: "c"}, origin: subject, want: "s a=1 b=2"},
	{message: `[{"bt":1797725400,"bv":10,"n":"a","v":1},{"n":"b","v":2},{"n":"a","t":5,"v":3},{"n":"b","t":5,"v":4}]`, origin: subject, want: "s@0 a=11 b=12 | s@5 a=13 b=14"},
	{message: `[{"bn":"p:","n":"a","v":1},{"bn":"q:","n":"a","v":2}]`, rules: Rules{SiteColumn: "bn"}, want: "p a=1 | q a=2"},
	{message: `{"probes":[{"addr":1,"c":5},{"addr":2,"c":6}]}`, origin: subject, fails: "--name-column addr"},
	{message: `{"probes":[{"addr":2,"c":6},{"addr":1,"c":5}]}`, rules: Rules{NameColumns: []string{"addr"}}, origin: subject, want: "s 2.c=6 1.c=5"},
	{message: `{"results":[{"name":"p","data":{"a":1}},{"name":"q","data":{"a":2}}]}`, origin: topic, fails: "--readings results.data (with --site-column name"},
	{message: `{"results":[{"name":"p","data":{"a":1}},{"name":"q","data":{"a":2}}]}`, rules: Rules{Readings: "results.data", SiteColumn: "name"}, want: "p a=1 | q a=2"},
	{message: `{"data":[[1797725400,1,2],[1797725410,3,4]],"columns":["time","a","b"]}`, rules: Rules{Readings: "data"}, origin: subject, want: "s@0 a=1 b=2 | s@10 a=3 b=4"},
	{message: `{"columns":["a","b"],"data":[[1,2,3]]}`, rules: Rules{Readings: "data"}, origin: subject, fails: "lists 2 names"},
	{message: `{"a":[{"ts":1797725410,"value":"3"},{"ts":1797725400,"value":"1"}],"b":[{"ts":1797725400,"value":2}]}`, origin: subject, want: "s@0 a=1 b=2 | s@10 a=3"},
	{message: `{"a":[[1797725400,1],[1797725410,3]],"b":[[1797725400,2],[1797725410,4]]}`, origin: subject, want: "s@0 a=1 b=2 | s@10 a=3 b=4"},
	{message: `{"a":[[1797725400,1],7]}`, origin: subject, fails: "something else too"},
	{message: `{"sensor":"a","data":[{"ts":1797725400,"value":1}]}`, origin: subject, fails: "--readings data"},
	{message: `{"2026-12-20T00:10:00Z":{"a":1,"b":2},"2026-12-20T00:10:10Z":{"a":3,"b":4}}`, origin: subject, want: "s@0 a=1 b=2 | s@10 a=3 b=4"},
	{message: `{"a":{"1797725400000":1,"1797725410000":3}}`, origin: subject, fails: "--time-column '*' if such keys are times, or --readings 'a.{site}'"},
	{message: `{"a":{"1797725400000":1,"1797725410000":3}}`, rules: Rules{TimeColumn: "*"}, origin: subject, want: "s@0 a=1 | s@10 a=3"},
	{message: `{"862345041234567":{"a":1}}`, rules: Rules{Readings: "{site}"}, want: "862345041234567 a=1"},
	{message: `{"862345041234567":{"a":1}}`, rules: Rules{Keep: []string{"862345041234567.a"}}, origin: subject, want: "s 862345041234567.a=1"},
	{message: `{"sensor":"temp","value":3}`, origin: subject, want: "s temp=3"},
	{message: `{"a":1}`, fails: "nothing names its site"},
	{message: `{"a":1,"a":2}`, origin: subject, fails: "twice"},
	{message: `[{"a":1},`, origin: subject, fails: "the JSON ends"},
}

func TestShapesAreReadOrRefusedWithTheFlagThatReadsThem(t *testing.T) { run(t, shapes) }

func TestCellsAreReadAsInFiles(t *testing.T) {
	run(t, []sample{
		{message: `{"a":"20.5°C","b":"2024_01","c":"7","d":true}`, origin: subject, want: "s a=20.5 c=7"},
		{message: `{"a":1,"b":"ERR"}`, origin: subject, want: "s a=1"},
		{message: `{"a":1,"b":"ERR"}`, rules: Rules{Keep: []string{"a", "b"}}, origin: subject, want: "s a=1 b=NaN"},
		{message: `{"a":1,"b":"ERR"}`, rules: choose("a", "b"), origin: subject, want: "s a=1 b=NaN"},
		{message: `[{"p":"900 W"},{"p":"1.2 kW"}]`, origin: subject, want: "s p=900 | s p=1200", notice: "converted"},
		{message: `{"when":"20.12.2026 01:10","a":1}`, rules: Rules{TimeColumn: "when", Times: field.Times{Zone: time.FixedZone("", 3600)}}, origin: subject, want: "s@0 a=1"},
		{message: `{"time":"03/04/2026 10:00","a":1}`, origin: subject, want: "s a=1", notice: "--date-order"},
		{message: `{"a":1}`, rules: Rules{TimeColumn: "when"}, origin: subject, want: "s a=1", notice: "--time-column"},
		{message: `{"time":1797725400,"a":1}`, rules: Rules{Keep: []string{"time", "a"}}, origin: subject, want: "s@0 time=1.7977254e+09 a=1"},
	})
}

const twoCPUs = "cpu,host=h,cpu=0 idle=1 1797725400\ncpu,host=h,cpu=1 idle=2 1797725400\nmem,host=h used=3 1797725400"

var lines = []sample{
	{message: "influx.txt", want: "north@0 pump.flow=3.1 pump.pressure=7.2 pump.temp=64"},
	{message: "influx.txt", rules: Rules{SiteColumn: "host"}, want: "gw1@0 pump.flow=3.1 pump.pressure=7.2 pump.temp=64"},
	{message: "influx.txt", origin: subject, want: "s@0 pump.flow=3.1 pump.pressure=7.2 pump.temp=64"},
	{message: "m a=1 1797725400500", origin: topic, want: "s@0.5 m.a=1"},
	{message: "m a=1 29962091", origin: Origin{Site: "s", Precision: time.Minute}, want: "s@60 m.a=1"},
	{message: "m a=1 1797725400000000000", origin: Origin{Site: "s", Precision: time.Second}, fails: "check the precision"},
	{message: "# note\nm a=1\nn b=2u\nm a=3\n", origin: topic, want: "s m.a=1 n.b=2 | s m.a=3"},
	{message: `m\ 1,site=a\,b x\=y=1,on=true,say="a \"b\"` + "\n" + `c=2"`, want: "a,b m 1.x=y=1"},
	{message: "m a=1\nm a=\nm a=3", origin: topic, want: "s m.a=1 | s m.a=3", fails: "line 2"},
	{message: "m a=\"open\nm a=\"3\"", origin: topic, want: "s m.a=3", fails: "line 1"},
	{message: "temp=21.3 humidity=40", origin: topic, fails: "a measurement's name comes first"},
	{message: `m say="word"`, origin: topic, fails: "no line holds a number"},
	{message: twoCPUs, want: "h@0 mem.used=3", fails: "--name-column"},
	{message: twoCPUs, rules: Rules{Choice: field.Choice{Exclude: []string{"cpu.*"}}}, want: "h@0 mem.used=3"},
	{message: twoCPUs, rules: Rules{NameColumns: []string{"cpu"}}, want: "h@0 cpu.idle.cpu=0=1 | h@0 cpu.idle.cpu=1=2 | h@0 mem.used=3"},
}

func TestLineProtocol(t *testing.T) { run(t, lines) }

func TestLimitsAreRefusedByName(t *testing.T) {
	many := func(format string, n int, separator string) string {
		parts := make([]string, n)
		for i := range parts {
			parts[i] = fmt.Sprintf(format, i)
		}
		return strings.Join(parts, separator)
	}
	for message, want := range map[string]string{
		"{" + many(`"x%d":1`, limits.Columns+1, ",") + "}":            fmt.Sprint("limit of ", limits.Columns),
		"m,site=s " + many("x%d=1", limits.Columns+1, ","):            fmt.Sprint("limit of ", limits.Columns),
		many("m,site=s%d x=1", limits.MessageSites+1, "\n"):           fmt.Sprint("limit of ", limits.MessageSites),
		`{"` + strings.Repeat("x", limits.NameBytes+1) + `":1}`:       fmt.Sprint(limits.NameBytes),
		strings.Repeat(`{"a":`, 100) + "1" + strings.Repeat("}", 100): "nested",
		`{"a":[` + strings.Repeat("1,", mostNodes) + "1]}":            "over the limit",
	} {
		blocks, err := NewReader(Rules{SiteColumn: "site"}).Read([]byte(message), topic)
		if len(blocks) > 0 || !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%.30s: %d blocks and the error %v, want %q", message, len(blocks), err, want)
		}
	}
}

func TestATimeInPartsOrUnderAnotherNameIsTheRowsOwn(t *testing.T) {
	run(t, []sample{
		{message: `{"date":"2026-12-20","time":"00:10:05","a":1}`, origin: topic, want: "s@5 a=1"},
		{message: `{"year":2026,"month":12,"day":20,"hour":0,"minute":11,"a":1}`, origin: topic, want: "s@60 year=2026 month=12 day=20 hour=0 minute=11 a=1"},
		{message: `{"sampleTime":"2026-12-20T00:10:07Z","a":1}`, origin: topic, want: "s@7 a=1"},
		{message: `{"sampleTime":"2026-12-20T00:10:07Z","a":1}`, origin: topic, rules: Rules{Joins: true}, want: "s a=1"},
		{message: `{"ts":"2026-12-20T00:00:00Z","hour":7}`, origin: topic, want: "s@-600 hour=7"},
		{message: `{"TotalStartTime":"2026-12-20T00:10:07Z","hour":7}`, origin: topic, want: "s hour=7"},
	})
}
