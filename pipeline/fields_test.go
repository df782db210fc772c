package pipeline_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/pca"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

var single = pipeline.Settings{Settings: pca.Settings{Method: pca.Pooled, Rank: 1}}

// tell publishes each line as a message of the site "s".
func (r *rig) tell(lines ...string) {
	r.t.Helper()
	for line := range strings.Lines(strings.Join(lines, "\n")) {
		if line = strings.TrimSpace(line); line != "" {
			r.raw("shard.s", line)
		}
	}
}

// wantRows waits for a model of the form "rows+skipped [columns] [means]", with warnings that
// hold the given parts and with no rejection.
func (r *rig) wantRows(want string, warnings ...string) *pca.Model {
	r.t.Helper()
	var m *pca.Model
	testkit.Eventually(r.t, func() (err error) {
		if m, err = r.Model(r.t.Context()); err != nil {
			return err
		}
		got, said := fmt.Sprintf("%d+%d %v %.6g", m.Rows, m.RowsSkipped, m.Columns, m.Mean), strings.Join(m.Warnings, "\n")
		if got != want || slices.ContainsFunc(warnings, func(part string) bool { return !strings.Contains(said, part) }) {
			return fmt.Errorf("got %s with the warnings %q, want %s with %q", got, said, want, warnings)
		}
		return nil
	})
	if rejected, err := r.Rejected(r.ctx); err != nil || len(rejected) > 0 {
		r.t.Errorf("rejected: %+v (%v)", rejected, err)
	}
	return m
}

func TestOnlyReadingsBecomeColumns(t *testing.T) {
	t.Parallel()
	for name, want := range map[string]string{
		"homegrown.json":       "[flow pressure temp]",
		"unsynced-clock.json":  "[flow pressure temp]",
		"format-field.json":    "[temperature humidity pressure]",
		"zigbee2mqtt.json":     "[humidity pressure temperature]",
		"tasmota-ds18b20.json": "[DS18B20-1.Temperature DS18B20-2.Temperature]",
		"telegraf.json":        "[fields.flow fields.pressure fields.temp]",
		"sparkplug.json":       "[flow temp]",
		"senml.json":           "[flow pressure temp]",
		"influx.txt":           "[pump.flow pump.pressure pump.temp]",
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			r.serve(single)
			r.tell(testkit.Payload(t, name))
			testkit.Eventually(t, func() error {
				columns, _ := r.Columns(r.ctx)
				if sites, _ := r.Sites(r.ctx); fmt.Sprint(columns) != want || len(sites) != 1 || sites[0].Rows != 1 {
					return fmt.Errorf("the columns are %v, and the sites %+v", columns, sites)
				}
				return nil
			})
		})
	}
}

func TestAMessageThatDiffersFromTheFirstStillCounts(t *testing.T) {
	r := newRig(t)
	r.serve(single)
	r.tell(`{"ts":12,"a":1,"b":2,"status":null}`, `{"ts":1797725400,"b":8,"a":3,"status":"ok","rssi":-70,"noise":3}`, `{"a":5}`, `{"a":5,"b":"ERR"}`, `{"a":5,"b":-9999}`)
	r.wantRows("2+3 [a b] [2 5]", `"noise"`, "--exclude", "3 of the 5 rows", `"b" (3)`, "-9999")
	if ignored := r.site("s").Ignored; !strings.Contains(fmt.Sprint(ignored), "rssi") {
		t.Errorf("ignored: %v", ignored)
	}
}

func TestRejectedMessagesAreAmongTheWarnings(t *testing.T) {
	r := newRig(t)
	r.serve(single)
	said := func(want string) {
		testkit.Eventually(t, func() error {
			m, err := r.Model(r.ctx)
			if got := fmt.Sprint(err); err != nil && strings.Contains(got, want) || err == nil && strings.Contains(fmt.Sprint(m.Warnings), want) {
				return nil
			}
			return fmt.Errorf("%q is not said (%w)", want, err)
		})
	}
	r.tell("21.4")
	said(`no site has reported; 1 message was rejected and is not counted, from "s"`)
	r.tell(`{"a":1,"b":2}`, `{"a":3,"b":8}`)
	r.raw("shard.other", `{"c":1}`)
	said(`2 messages were rejected and are not counted, the latest from "other"`)
}

func TestALivePipelineTakesPatternsAndSaysWhichHaveNoEffect(t *testing.T) {
	r := newRig(t)
	settings := single
	settings.Columns, settings.Exclude, settings.NA = []string{"motor.*", "uptime"}, []string{"*.debug", "nothing"}, []string{"*temp=-127"}
	r.serve(settings)
	const form = `{"motor":{"temp":%d,"amps":%d,"debug":4},"uptime":%d,"flow":1}`
	r.tell(fmt.Sprintf(form, 20, 1, 100), fmt.Sprintf(form, -127, 2, 200), fmt.Sprintf(form, 30, -127, 300))
	model := r.wantRows("2+1 [motor.temp motor.amps uptime] [25 -63 200]", `--exclude "nothing" has no effect`)
	if said := strings.Join(model.Warnings, "\n"); strings.Contains(said, "flow") || strings.Contains(said, "uptime") {
		t.Errorf("what was asked for is warned of: %s", said)
	}
}

func TestOneColumnOfValuesIsSuspectedOfMixingSensors(t *testing.T) {
	r := newRig(t)
	r.serve(single)
	r.tell(`{"what":"flow","value":1}`, `{"what":"temp","value":61}`)
	r.wantRows("2+0 [value] [31]", "--name-column")
}

func TestAColumnThatThePipelineHasStays(t *testing.T) {
	r := newRig(t)
	settings := single
	settings.Columns = []string{"uptime", "flow"}
	stop := r.aggregator(settings)
	r.estimator(pipeline.EstimatorOptions{})
	r.tell(`{"uptime":100,"flow":1}`, `{"uptime":200,"flow":5}`)
	r.wantRows("2+0 [uptime flow] [150 3]")
	stop()
	settings.Columns, settings.Exclude = nil, []string{"uptime"}
	r.aggregator(settings)
	r.tell(`{"uptime":300,"flow":3}`)
	r.wantRows("3+0 [uptime flow] [200 3]", `no effect on "uptime"`)
}

func TestOneCommandRepairsATypoInTheFirstMessage(t *testing.T) {
	r := newRig(t)
	r.aggregator(single)
	stop := r.estimator(pipeline.EstimatorOptions{})
	r.tell(`{"flow":1,"presure":2}`, `{"flow":3,"presure":8}`, `{"flow":9,"pressure":9}`)
	r.wantRows("2+1 [flow presure] [2 5]", `"pressure"`, "columns rename")
	for _, names := range [][2]string{{"nothing", "x"}, {"presure", "flow"}, {"presure", ""}} {
		if err := r.RenameColumn(r.ctx, names[0], names[1]); err == nil {
			t.Errorf("%q is renamed to %q", names[0], names[1])
		}
	}
	check(t, r.RenameColumn(r.ctx, "presure", "pressure"))
	r.wantRows("2+1 [flow pressure] [2 5]")
	r.tell(`{"flow":5,"pressure":2}`)
	r.wantRows("3+1 [flow pressure] [3 4]")
	stop()
	r.estimator(pipeline.EstimatorOptions{})
	r.tell(`{"flow":7,"presure":0}`)
	if model := r.wantRows("4+1 [flow pressure] [4 3]"); strings.Contains(fmt.Sprint(model.Warnings), "rename") {
		t.Errorf("the warning stays: %q", model.Warnings)
	}
}

func TestReadingsThatComeApartMakeOneRowAcrossARestart(t *testing.T) {
	r := newRig(t)
	settings := single
	settings.Columns, settings.Every = []string{"flow", "temp"}, time.Hour
	r.aggregator(settings)
	stop := r.estimator(pipeline.EstimatorOptions{})
	at := func(hour, minute int, reading string) string {
		return fmt.Sprintf(`{"time":"2026-12-20T%02d:%02d:00Z",%s}`, hour, minute, reading)
	}
	r.tell(at(1, 5, `"flow":1`), at(1, 7, `"temp":10`), at(2, 0, `"temp":30`), at(2, 40, `"flow":2`), at(3, 0, `"flow":4`))
	r.wantRows("2+0 [flow temp] [1.5 20]")
	stop()
	r.estimator(pipeline.EstimatorOptions{})
	r.tell(at(3, 20, `"flow":8`), at(1, 9, `"flow":100`), at(3, 10, `"temp":50`), at(4, 0, `"flow":0`))
	r.wantRows("3+0 [flow temp] [3 30]", "1 in the input")
}

func TestANewPipelineSeesEverySensorBeforeItFixesItsColumns(t *testing.T) {
	r := newRig(t)
	r.aggregator(single)
	lines := "a x=1 1797725400\nb y=2 1797725400\nb y=8 1797725410\na x=3 1797725410"
	r.tell(lines, lines)
	r.estimator(pipeline.EstimatorOptions{})
	r.wantRows("2+0 [a.x b.y] [2 5]")
}
