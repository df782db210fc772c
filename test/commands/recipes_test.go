package commands

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	influx "github.com/influxdata/influxdb-client-go/v2"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/internal/testkit/certs"
	"github.com/eigenfleet/eigenfleet/pipeline"
	"github.com/eigenfleet/eigenfleet/test/harness"
)

// recipe returns the blocks of code under a heading of the manual's page on devices.
func (s *shell) recipe(heading string) []string {
	_, section, _ := strings.Cut(testkit.Page(s, "docs/devices.md"), "\n### "+heading+"\n")
	section, _, _ = strings.Cut(section, "\n##")
	return testkit.Blocks(section, `\w+`)
}

// cook starts a recipe's server, after replacing each old text with a new one.
func (s *shell) cook(heading string, changes ...string) (*harness.Process, map[string]string) {
	s.Helper()
	changes = append(changes, "eigenfleet serve", "", "8086", "127.0.0.1:0", "'", "")
	return s.serve(strings.NewReplacer(changes...).Replace(s.recipe(heading)[0]))
}

func (s *shell) client(url string) *pipeline.Client {
	client, err := pipeline.Connect(s.Context(), url, pipeline.Options{Wait: true})
	testkit.Check(s, err)
	s.Cleanup(client.Close)
	return client
}

// holds checks that a pipeline has rejected nothing, and holds "[columns] site=rows ...".
func (s *shell) holds(client *pipeline.Client, want string) error {
	if rejected, _ := client.Rejected(s.Context()); len(rejected) > 0 {
		s.Fatalf("rejected: %s", rejected[0].Reason)
	}
	columns, _ := client.Columns(s.Context())
	sites, _ := client.Sites(s.Context())
	slices.SortFunc(sites, func(a, b pipeline.Site) int { return strings.Compare(a.Name, b.Name) })
	got := fmt.Sprint(columns)
	for _, site := range sites {
		got += fmt.Sprintf(" %s=%d", site.Name, site.Rows)
	}
	if !regexp.MustCompile("^" + strings.ReplaceAll(regexp.QuoteMeta(want), "=SOME", `=[1-9]\d*`) + "$").MatchString(got) {
		return fmt.Errorf("got %s, want %s", got, want)
	}
	return nil
}

func (s *shell) await(url, want string) {
	s.Helper()
	client := s.client(url)
	testkit.Eventually(s, func() error { return s.holds(client, want) })
}

func TestTheRecipeForTelegraf(t *testing.T) {
	s := newShell(t)
	s.env = append(s.env, "EIGENFLEET_GATEWAY_TOKEN=sesame")
	_, urls := s.cook("Telegraf")
	agent := influx.NewClientWithOptions(urls["Gateway"], "sesame", influx.DefaultOptions().SetUseGZip(true))
	defer agent.Close()
	output, tags := agent.WriteAPIBlocking("any", "any"), map[string]string{"host": "gw1", "slave_id": "3", "type": "holding_register"}
	for i, row := range correlated(1, 20, 3) {
		at := time.Unix(1797725400+10*int64(i), 0)
		// Telegraf cuts its batches anywhere, so each part of a row comes on its own.
		testkit.Check(t, output.WritePoint(t.Context(), influx.NewPoint("modbus", tags, map[string]any{"flow": row[0], "temp": row[1], "state": "on"}, at)))
		testkit.Check(t, output.WritePoint(t.Context(), influx.NewPoint("system", tags, map[string]any{"load1": row[2], "uptime": 86211 + 10*i}, at)))
	}
	s.await(urls["NATS"], "[modbus.flow modbus.temp system.load1] gw1=20")
	s.contains(fmt.Sprint(output.WriteRecord(t.Context(), "modbus flow=")), "invalid: unable to parse line 1")
}

func TestTheRecipeForPrometheus(t *testing.T) {
	s := newShell(t)
	prometheus, exporter, node := testkit.Tool(t, "prometheus"), testkit.Tool(t, "prometheus-node-exporter"), harness.Address(t)
	_, urls := s.cook("Prometheus")
	collectors := strings.Fields("--collector.disable-defaults --collector.loadavg --collector.meminfo --collector.stat")
	harness.Command{Path: exporter, Args: append(collectors, "--web.listen-address", node)}.Start(t)
	s.write("prometheus.yml", strings.Replace(s.recipe("Prometheus")[1], "http://127.0.0.1:8086", urls["Gateway"], 1)+
		"scrape_configs: [{job_name: node, scrape_interval: 1s, static_configs: [{targets: ['"+node+"']}]}]\n")
	harness.Command{Path: prometheus, Dir: s.dir, Args: []string{"--config.file=prometheus.yml", "--storage.tsdb.path=data", "--web.listen-address", harness.Address(t)}}.Start(t)

	model := s.model("eigenfleet model --wait-rows 3 --timeout 2m")
	s.await(urls["NATS"], "[node_context_switches_total.rate node_intr_total.rate node_load1 node_memory_MemAvailable_bytes] "+node+"=SOME")
	// The machine has been up for longer than the three seconds that these rows take.
	total := regexp.MustCompile(`(?m)^node_context_switches_total (.*)$`).FindStringSubmatch(s.get("http://" + node + "/metrics"))
	if rate := model.Mean[0]; rate < 0 || 3*rate > s.number(total[1]) {
		t.Errorf("a counter of %s has the rate %g", total[1], rate)
	}
}

func TestTheRecipesForMQTT(t *testing.T) {
	t.Parallel()
	for heading, c := range map[string]struct{ topic, payload, want string }{
		"Tasmota": {
			"tele/plug.1/SENSOR", "tasmota-sensor.json",
			"[BME280.Temperature BME280.Humidity BME280.DewPoint BME280.Pressure ENERGY.Power ENERGY.Factor ENERGY.Voltage ENERGY.Current] plug.1=1",
		},
		"zigbee2mqtt": {"zigbee2mqtt/Living room", "zigbee2mqtt.json", "[humidity pressure temperature] Living room=1"},
	} {
		t.Run(heading, func(t *testing.T) {
			s, broker := newShell(t), newMosquitto(t, nil)
			server, urls := s.cook(heading, "mqtt://broker", "mqtt://"+broker.address)
			server.WaitFor("subscribed")
			broker.publish(c.topic, testkit.Payload(t, c.payload))
			s.await(urls["NATS"], c.want)
		})
	}
}

func TestTheRecipeForESPHome(t *testing.T) {
	s, broker := newShell(t), newMosquitto(t, nil)
	server, urls := s.cook("ESPHome", "mqtt://broker", "mqtt://"+broker.address, "--every 1m", "--every 2s")
	server.WaitFor("subscribed")
	client, round := s.client(urls["NATS"]), 0
	testkit.Eventually(t, func() error {
		round++
		broker.publish("shed/sensor/temperature/state", testkit.Payload(t, "esphome.txt"), "--retain")
		broker.publish("shed/sensor/humidity/state", strconv.Itoa(40+round%7), "--retain")
		broker.publish("shed/sensor/uptime/state", strconv.Itoa(500+round), "--retain")
		return s.holds(client, "[temperature humidity] shed=SOME")
	})
}

func TestTheRecipeForTheThingsStack(t *testing.T) {
	s := newShell(t)
	broker := newMosquitto(t, certs.NewAuthority(t), "max_qos 0")
	s.env = append(s.env, "EIGENFLEET_MQTT_PASSWORD="+mqttPassword, "EIGENFLEET_MQTT_CA="+broker.authority.Cert)
	server, urls := s.cook("The Things Stack", "mqtts://broker", "mqtts://"+broker.address)
	server.WaitFor("subscribed")
	server.WaitFor("only QoS 0")
	for _, name := range []string{"ttn-uplink.json", "ttn-uplink-two-gateways.json"} {
		broker.publish("v3/farm@ttn/devices/tank-4/up", testkit.Payload(t, name), "-q", "0")
	}
	s.await(urls["NATS"], "[level temperature battery] tank-4=2")
}

func TestTheRecipeForAScript(t *testing.T) {
	s := newShell(t)
	testkit.Tool(t, "curl")
	_, urls := s.cook("A script")
	script := strings.Replace(s.recipe("A script")[1], "http://127.0.0.1:8086", urls["Gateway"], 1)
	harness.Command{Path: testkit.Tool(t, "sh"), Args: []string{"-ec", script + script + strings.Replace(script, `"seq": 41`, `"seq": 42`, 1)}, Env: []string{"no_proxy=*"}}.Start(t).Succeed()
	testkit.Check(t, s.client(urls["NATS"]).Settle(t.Context()))
	s.await(urls["NATS"], "[flow pressure temp] pump-7=2")
}
