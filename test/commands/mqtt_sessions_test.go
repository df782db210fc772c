package commands

import (
	"crypto/sha256"
	"fmt"
	"net"
	"strings"
	"testing"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/test/harness"
)

// A plant is a pipeline, and a broker that its devices publish to.
type plant struct {
	*shell
	broker  *mqttBroker
	nats    string
	version string
	sent    int
}

// eachBroker runs a test under MQTT 5, and under 3.1.1 with a copy for each subscription.
func eachBroker(t *testing.T, test func(*plant)) {
	for _, version := range []string{"5", "3.1.1"} {
		t.Run(version, func(t *testing.T) { test(newPlant(t, version)) })
	}
}

func newPlant(t *testing.T, version string) *plant {
	p := &plant{shell: newShell(t), broker: newMosquitto(t, nil, "allow_duplicate_messages true"), version: version}
	_, urls := p.serve("")
	p.nats = urls["NATS"]
	return p
}

func (p *plant) gateway(flags string) *harness.Process {
	p.Helper()
	p.env = append(p.env, "XDG_CACHE_HOME="+p.dir)
	gateway := p.start("producer --from-mqtt " + p.broker.address + " --mqtt-version " + p.version + " " + flags)
	gateway.WaitFor(`"subscribed"`)
	return gateway
}

// send publishes ten messages. They are all the same, and yet each is a reading.
func (p *plant) send(topic string) {
	p.Helper()
	p.broker.publish(topic, strings.Repeat(`{"a":1.5,"b":2}`+"\n", 10))
}

// counts checks the rows of each site once a last message, to the site "z", has come through.
func (p *plant) counts(last, want string) {
	p.Helper()
	p.sent++
	p.broker.publish(last, fmt.Sprintf(`{"a":%d.25,"b":7}`, p.sent))
	p.await(p.nats, fmt.Sprintf("[a b] %s z=%d", want, p.sent))
}

// leave makes a session as the first release did, whose subscriptions have no identifiers.
func (p *plant) leave(id string, patterns ...string) {
	p.Helper()
	if id == "" {
		id = fmt.Sprintf("eigenfleet%.6x", sha256.Sum256(fmt.Appendf(nil, "%q %q", "default", patterns)))
	}
	host, port, _ := net.SplitHostPort(p.broker.address)
	args := []string{"-h", host, "-p", port, "-V", strings.ReplaceAll(p.version, ".", ""), "-i", id, "-c", "-q", "1", "-E"}
	for _, pattern := range patterns {
		args = append(args, "-t", strings.ReplaceAll(pattern, "{site}", "+"))
	}
	harness.Command{Path: testkit.Tool(p, "mosquitto_sub"), Args: args}.Start(p).Succeed()
}

func TestPatternsThatOverlapCountAMessageOnce(t *testing.T) {
	t.Parallel()
	eachBroker(t, func(p *plant) {
		p.gateway("--topic a/{site}/x,a/{site}/#,b/{site}/+/x,b/{site}/y/+")
		for _, topic := range []string{"a/m/x", "b/n/y/x", "b/o/k/x", "b/unasked/k/k"} {
			p.send(topic)
		}
		p.counts("a/z/x", "m=10 n=10 o=10")
	})
}

func TestAChangeOfTopicsKeepsTheQueueAndCountsOnce(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct{ before, after string }{
		"added":          {"--topic a/{site}/x", "--topic a/{site}/x,b/{site}"},
		"removed":        {"--topic a/{site}/x,b/{site}", "--topic a/{site}/x"},
		"widened":        {"--topic a/{site}/x", "--topic a/{site}/+"},
		"named, widened": {"--mqtt-client-id g --topic a/{site}/x", "--mqtt-client-id g --topic a/{site}/#"},
		"named, shared":  {"--mqtt-client-id g --topic a/{site}/x", "--mqtt-client-id g --topic $share/s/a/{site}/x"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			eachBroker(t, func(p *plant) {
				p.gateway(c.before).Stop()
				p.send("a/m/x")
				p.gateway(c.after)
				p.send("a/n/x")
				p.counts("a/z/x", "m=10 n=10")
			})
		})
	}
}

func TestAReleasedVersionsSessionIsResumed(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct{ id, after string }{
		"same":    {"", "--topic a/{site}/x"},
		"added":   {"", "--topic b/{site},a/{site}/x,a/{site}/#"},
		"widened": {"g", "--mqtt-client-id g --topic a/{site}/#"},
		"shared":  {"g", "--mqtt-client-id g --topic $share/s/a/{site}/x"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			eachBroker(t, func(p *plant) {
				p.leave(c.id, "a/{site}/x")
				p.send("a/m/x")
				p.gateway(c.after)
				p.send("a/n/x")
				p.counts("a/z/x", "m=10 n=10")
			})
		})
	}
}

func TestCopiesForSubscriptionsWithoutIdentifiersCountOnce(t *testing.T) {
	t.Parallel()
	t.Run("queued", func(t *testing.T) {
		p := newPlant(t, "5")
		p.leave("", "a/{site}/#", "a/{site}/x")
		p.send("a/m/x")
		p.gateway("--topic a/{site}/#,a/{site}/x")
		p.send("a/m/x")
		p.counts("a/z/x", "m=20")
	})
	t.Run("of an unknown filter", func(t *testing.T) {
		p := newPlant(t, "5")
		p.leave("g", "$share/old/a/{site}/x")
		p.gateway("--mqtt-client-id g --topic a/{site}/#")
		p.send("a/m/x")
		p.counts("a/z/x", "m=10")
	})
}

func TestAGatewayLeavesARunningOneItsSession(t *testing.T) {
	t.Parallel()
	eachBroker(t, func(p *plant) {
		p.gateway("--topic $share/s/a/{site}")
		p.gateway("--topic c/{site}")
		p.gateway("--topic $share/s/a/{site},b/{site}").WaitFor("another gateway seems to use")
		for _, topic := range []string{"a/m", "b/n", "c/o"} {
			p.send(topic)
		}
		p.counts("a/z", "m=10 n=10 o=10")
	})
}

func TestTheQueueOfThePipelinesOwnBrokerOutlastsAWiderPattern(t *testing.T) {
	s := newShell(t)
	_, urls := s.serve("")
	p := &plant{shell: s, broker: &mqttBroker{t: t, address: strings.TrimPrefix(urls["MQTT"], "mqtt://")}, nats: urls["NATS"], version: "3.1.1"}
	p.leave("g", "a/{site}/x")
	p.send("a/m/x")
	p.gateway("--mqtt-client-id g --topic a/{site}/+,a/{site}/x")
	p.send("a/n/x")
	p.counts("a/z/x", "m=10 n=10")
}
