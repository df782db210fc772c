//go:build slow && unix

package faults

import (
	"encoding/csv"
	"fmt"
	"net"
	"os"
	"strings"
	"testing"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/test/harness"
	"github.com/eigenfleet/eigenfleet/test/rig"
)

// publishRows sends each row of a batch as an MQTT message that says which it is.
func publishRows(t *testing.T, broker, batch string) {
	file, err := os.Open(batch)
	testkit.Check(t, err)
	defer file.Close()
	lines, err := csv.NewReader(file).ReadAll()
	testkit.Check(t, err)
	var messages strings.Builder
	sent := map[string]int{}
	for _, line := range lines[1:] {
		fmt.Fprintf(&messages, `{"site":%q,"source":%q,"seq":%d`, line[0], batch, sent[line[0]])
		for j := 1; j < len(line); j++ {
			fmt.Fprintf(&messages, ",%q:%s", lines[0][j], line[j])
		}
		messages.WriteString("}\n")
		sent[line[0]]++
	}
	host, port, _ := net.SplitHostPort(broker)
	args := []string{"-h", host, "-p", port, "-q", "1", "-t", "rows", "-l"}
	harness.Command{Path: testkit.Tool(t, "mosquitto_pub"), Args: args, Stdin: strings.NewReader(messages.String())}.Start(t).Succeed()
}

func TestAGatewayLosesNothingToAFullBacklogOrAKill(t *testing.T) {
	t.Parallel()
	for _, version := range []string{"3.1.1", "5"} {
		t.Run(version, func(t *testing.T) {
			t.Parallel()
			broker := harness.Address(t)
			harness.Mosquitto(t, broker, "allow_anonymous true", "max_queued_messages 100000", "max_inflight_messages 500")
			r, node := rig.Single(t, rig.Shape{Sites: 3, Columns: 10}, tight)
			r.Aggregator("--backlog", backlog).Ready()
			gateway := harness.Start(t, "producer", "--nats", r.URL, "--from-mqtt", broker, "--topic", "rows", "--mqtt-version", version)
			gateway.WaitFor("subscribed")
			publishRows(t, broker, r.Batch(10_000))
			gateway.WaitFor(backlogFull)
			gateway.Kill()
			node.Kill()
			gateway.Start()
			node.Up()

			r.Estimator()
			for range 4 {
				publishRows(t, broker, r.Batch(1500))
				r.Reach(r.Total() - 3000)
				gateway.Kill()
				gateway.Start()
			}
			r.Verify()
		})
	}
}
