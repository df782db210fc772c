package commands

import (
	"fmt"
	"net"
	"path/filepath"
	"strings"
	"testing"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/internal/testkit/certs"
	"github.com/eigenfleet/eigenfleet/test/harness"
)

const mqttUser, mqttPassword = "farm@ttn", "correct-horse"

// An mqttBroker is one that devices publish to.
type mqttBroker struct {
	*harness.Process
	t         *testing.T
	address   string
	authority *certs.Pair // if it asks for TLS and a login
}

func newMosquitto(t *testing.T, authority *certs.Pair, config ...string) *mqttBroker {
	b := &mqttBroker{t: t, address: harness.Address(t), authority: authority}
	if authority == nil {
		config = append(config, "allow_anonymous true")
	} else {
		logins, host := filepath.Join(t.TempDir(), "logins"), authority.Issue(t, "broker")
		harness.Command{Path: testkit.Tool(t, "mosquitto_passwd"), Args: []string{"-b", "-c", logins, mqttUser, mqttPassword}}.Start(t).Succeed()
		config = append(config, "password_file "+logins, "cafile "+authority.Cert, "certfile "+host.Cert, "keyfile "+host.Key)
	}
	b.Process = harness.Mosquitto(t, b.address, config...)
	return b
}

// publish sends each line as a message.
func (b *mqttBroker) publish(topic, lines string, flags ...string) {
	b.t.Helper()
	host, port, _ := net.SplitHostPort(b.address)
	args := []string{"-h", host, "-p", port, "-q", "1", "-t", topic}
	if lines = strings.TrimSpace(lines); strings.Contains(lines, "\n") {
		args = append(args, "-l")
	} else {
		args = append(args, "-m", lines)
	}
	if b.authority != nil {
		args = append(args, "--cafile", b.authority.Cert, "-u", mqttUser, "-P", mqttPassword)
	}
	harness.Command{Path: testkit.Tool(b.t, "mosquitto_pub"), Args: append(args, flags...), Stdin: strings.NewReader(lines + "\n")}.Start(b.t).Succeed()
}

// messages returns rows as lines of JSON.
func messages(rows [][]float64) (lines string) {
	for _, row := range rows {
		lines += fmt.Sprintf(`{"a":%v,"b":%v,"c":%v}`+"\n", row[0], row[1], row[2])
	}
	return lines
}

func TestAGatewayLogsInAndMissesNothingWhileItIsAway(t *testing.T) {
	t.Parallel()
	for _, version := range []string{"3.1.1", "5"} {
		t.Run(version, func(t *testing.T) {
			s, authority := newShell(t), certs.NewAuthority(t)
			broker, device := newMosquitto(t, authority, "require_certificate true"), authority.Issue(t, "client")
			s.serve("--rank 2")
			s.env = append(s.env, "EIGENFLEET_MQTT_PASSWORD="+mqttPassword, "XDG_CACHE_HOME="+s.dir)
			line := "producer --topic plant/{site} --mqtt-version " + version + " --mqtt-user " + mqttUser + " --from-mqtt mqtts://" + broker.address
			s.refuse(1, line, "--mqtt-ca")
			line += " --mqtt-ca " + authority.Cert + " --mqtt-cert " + device.Cert + " --mqtt-key " + device.Key
			s.refuse(1, line+" --mqtt-password wrong", "refuses the login")

			rows := correlated(1, 300, 3)
			send := func(rows [][]float64, flags ...string) {
				broker.publish("plant/north", messages(rows), append(flags, "--cert", device.Cert, "--key", device.Key)...)
			}
			gateway := s.start(line)
			gateway.WaitFor("subscribed")
			send(rows[:100], "--retain")
			s.run("eigenfleet model --wait-rows 100")
			gateway.Stop()
			send(rows[100:200])
			gateway.Start()
			send(rows[200:])
			s.checkPCA(s.model("eigenfleet model --wait-rows 300"), rows, 1, 1e-9)
			gateway.Stop()
			if strings.Contains(gateway.Stderr(), mqttPassword) {
				t.Error("the password is in the log")
			}
		})
	}
}

func TestAGatewayFindsItsBrokerAgain(t *testing.T) {
	s, broker := newShell(t), newMosquitto(t, nil)
	_, urls := s.serve("")
	s.env = append(s.env, "XDG_CACHE_HOME="+s.dir)
	gateway := s.start("producer --topic {site} --from-mqtt " + broker.address)
	gateway.WaitFor("subscribed")
	broker.Kill()
	gateway.WaitFor("waiting for MQTT")
	broker.Start()
	testkit.Eventually(t, func() error {
		if strings.Count(gateway.Stderr(), "subscribed") < 2 {
			return fmt.Errorf("the log is %s", gateway.Stderr())
		}
		return nil
	})
	broker.publish("north", "m a=1,b=2")
	s.await(urls["NATS"], "[m.a m.b] north=1")
}

func TestOneGatewayTakesWebSocketsAndHTTPS(t *testing.T) {
	s, web, authority := newShell(t), harness.Port(t), certs.NewAuthority(t)
	broker, host := newMosquitto(t, nil, fmt.Sprintf("listener %d 127.0.0.1", web), "protocol websockets", "socket_domain ipv4"), authority.Issue(t, "gateway")
	server, urls := s.serve(fmt.Sprintf("--topic {site} --from-mqtt ws://127.0.0.1:%d --gateway 0 --gateway-tls-cert %s --gateway-tls-key %s", web, host.Cert, host.Key))
	server.WaitFor("subscribed")
	broker.publish("north", `{"a":1,"b":2}`)
	args := []string{"--fail", "--retry", "10", "--noproxy", "*", "--cacert", authority.Cert, urls["Gateway"] + "/json/north", "-d", `{"a":2,"b":7}`}
	harness.Command{Path: testkit.Tool(t, "curl"), Args: args}.Start(t).Succeed()
	s.await(urls["NATS"], "[a b] north=2")
	s.contains(urls["Gateway"], "https://")
}

func TestDevicesOnThePipelinesOwnBroker(t *testing.T) {
	s := newShell(t)
	server, urls := s.serve("--topic tele/{site}/SENSOR")
	server.WaitFor("subscribed")
	broker := &mqttBroker{t: t, address: strings.TrimPrefix(urls["MQTT"], "mqtt://")}
	broker.publish("tele/plug/SENSOR", `{"a":1,"b":2}`)
	broker.publish("eigenfleet/default/shard/pump.7", `{"a":2,"b":7}`+"\n"+"m a=4,b=1")
	s.await(urls["NATS"], "[a b] plug=1 pump.7=2")

	topics := []string{"eigenfleet/default/shard/north/pump", "eigenfleet/default/shards/north", "eigenfleet/plant/shard/north"}
	// The watch begins a moment after the first MQTT client has come. The log has only the
	// first few rejections of a burst, and the list has all.
	testkit.Eventually(t, func() error {
		if broker.publish(topics[0], `{"a":1,"b":2}`); !strings.Contains(server.Stderr(), topics[0]) {
			return fmt.Errorf("%s is not in the log", topics[0])
		}
		return nil
	})
	for _, topic := range topics[1:] {
		broker.publish(topic, `{"a":1,"b":2}`)
	}
	rejected := s.start("eigenfleet rejected --follow")
	for _, topic := range topics {
		rejected.WaitFor(topic)
	}
}

func TestADryRunShowsMessagesAndStoresNothing(t *testing.T) {
	s, broker := newShell(t), newMosquitto(t, nil)
	_, urls := s.serve("")
	dry := s.start("producer --dry-run --topic tele/{site}/SENSOR --from-mqtt " + broker.address)
	dry.WaitFor("subscribed")
	broker.publish("tele/plug/SENSOR", strings.Repeat(testkit.Payload(t, "tasmota-sensor.json")+"\n", 4)+testkit.Payload(t, "telegraf-batch.json"))
	dry.Succeed()
	s.contains(dry.Stdout(), `Site "plug": 1 row, at 2026-12-20T00:10:00Z`, `Column "ENERGY.Power": 48`, `"ENERGY.Total"`, "running total", "Refused: ", "--readings metrics.fields")
	testkit.Check(t, s.client(urls["NATS"]).Settle(t.Context()))
	s.await(urls["NATS"], "[]")
}

func TestAGatewayRefusesSettingsThatAreUnsafeOrIdle(t *testing.T) {
	s := newShell(t)
	s.refuse(2, "producer --listen 0.0.0.0:0", "--gateway-token")
	s.refuse(2, "eigenfleet serve --gateway 0.0.0.0:0", "--gateway-token")
	s.refuse(2, "producer --from-mqtt mqtt://127.0.0.1:1", "--from-mqtt", "without --topic")
	s.refuse(2, "producer --listen 0 --delimiter tab", "--delimiter", "no effect")
	s.refuse(2, "producer --listen 0 a.csv", "no files")
	s.refuse(2, "producer --topic a/{device}", "{site}")
	s.refuse(2, "eigenfleet serve --site-column host", "--site-column", "no effect")
}
