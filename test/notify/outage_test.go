//go:build slow && unix

package notify

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/test/harness"
)

func TestSitesKeepTheirMetricsWhileTheBrokerIsAway(t *testing.T) {
	t.Parallel()
	broker, address := serve(t, "--http", "off"), harness.Address(t)
	recent.send(t, broker, "pump", 0)
	link := harness.NewProxy(t, strings.TrimPrefix(broker, "nats://"))
	standby := harness.Start(t, "aggregator", "--nats", "nats://"+link.Address(), "--http", address, "--site-metrics", "10")
	scrape := func() error {
		response, err := http.Get("http://" + address + "/metrics")
		if err != nil {
			return err
		}
		defer response.Body.Close()
		body, err := io.ReadAll(response.Body)
		if err == nil && !strings.Contains(string(body), `eigenfleet_site_state{group="",site="pump",state="alarm"} 1`) {
			return fmt.Errorf("%s, without the site's alarm", response.Status)
		}
		return err
	}
	testkit.Eventually(t, scrape)
	link.Cut()
	standby.WaitFor("metrics keep their last values")
	testkit.Check(t, scrape())
}
