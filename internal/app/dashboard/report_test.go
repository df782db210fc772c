package dashboard_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/eigenfleet/eigenfleet/internal/app/dashboard"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

func TestNoNameEndsAReportsData(t *testing.T) {
	var empty, named strings.Builder
	testkit.Check(t, dashboard.WriteReport(&empty, dashboard.Report{}))
	testkit.Check(t, dashboard.WriteReport(&named, dashboard.Report{Title: "</script><!--", Model: cosineModel(1, 6, 2), Sites: newScript(3).sites}))
	if got, want := strings.Count(named.String(), "<"), strings.Count(empty.String(), "<"); got != want {
		t.Errorf("with names a report has %d of '<', and without them %d", got, want)
	}
	if strings.Contains(empty.String(), "assets/") || strings.Contains(empty.String(), "\nimport ") {
		t.Error("a report refers to a file beside it")
	}
}

func TestALargeReportIsCutShortAndSaysSo(t *testing.T) {
	if testing.Short() {
		t.Skip("takes long under the race detector")
	}
	report := dashboard.Report{Model: cosineModel(1, 6000, 2), Sites: newScript(30_000).sites}
	for i := range 10_000 {
		alarm := alertAt(fmt.Sprintf("plant-%d", 29_999-i), "alarm", 0)
		alarm.LastRow = 50
		report.Alerts, report.Evidence = append(report.Alerts, alarm), append(report.Evidence, evidenceOf(alarm))
	}
	var file strings.Builder
	testkit.Check(t, dashboard.WriteReport(&file, report))
	for _, want := range []string{"weightiest of 6000 sensors", "of the 30000 pages of sites", "of the 10000 incidents", "alarms' traces", `{"site":{"name":"plant-29999"`} {
		if !strings.Contains(file.String(), want) {
			t.Errorf("the report lacks %q", want)
		}
	}
	if file.Len() > 22<<20 {
		t.Errorf("the report has %d bytes", file.Len())
	}
}
