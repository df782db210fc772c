package gateway

import (
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"github.com/eigenfleet/eigenfleet/internal/input/field"
	"github.com/eigenfleet/eigenfleet/internal/input/payload"
	"github.com/eigenfleet/eigenfleet/internal/row"
)

func TestASettingThatHasHadNoEffectIsWarnedOf(t *testing.T) {
	rules := payload.Rules{
		Choice: field.Choice{Exclude: []string{"x"}}, Readings: "data", NameColumns: []string{"id"}, ValueColumn: "c", TimeColumn: "when",
		SiteColumn: "unit", GroupColumn: "plant", Times: field.Times{Zone: time.UTC, Order: field.DayFirst},
	}
	for message, want := range map[string]string{
		`{"unit":"u","plant":"p","when":"01.02.2026 10:00","data":[{"id":"a","c":1},{"id":"x","c":2}]}`: "",
		`{"unit":"u","when":1797725400,"data":{"a":1,"c":2}}`:                                           "--name-column --value-column --date-order --group-column --time-zone --exclude",
		"m,id=1,unit=u,plant=p,when=now x=1,c=2":                                                        "--readings --value-column --time-column --date-order --time-zone",
		string(remoteSeries("m id=1 plant=p", 1, 1)):                                                    "--readings --value-column --time-column --date-order --site-column --time-zone --exclude",
	} {
		var log strings.Builder
		g := New(nil, Options{Rules: rules, Filter: true, Log: zerolog.New(&log), Preview: func(Message) {}})
		g.warnOfIdle(true) // nothing is known before a message
		m := &Message{}
		g.take(m, func() (_ []byte, batches []row.Batch, err error) {
			if message[0] == '\n' {
				batches, err = g.readRemote(m, []byte(message), "s")
			} else {
				batches, err = g.read([]byte(message), payload.Origin{})
			}
			return nil, batches, err
		})
		g.warnOfIdle(false)
		g.warnOfIdle(true)
		var got []string
		for _, match := range regexp.MustCompile(`"message":"(--\S+) \S+ has no effect`).FindAllStringSubmatch(log.String(), -1) {
			got = append(got, match[1])
		}
		if strings.Join(got, " ") != want || m.Err != nil {
			t.Errorf("%q: got %v (%v), want %s", message, got, m.Err, want)
		}
	}
}
