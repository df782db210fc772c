//go:build slow && unix

// Package faults kills, pauses and starves a pipeline on one server.
package faults

import (
	"flag"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/test/harness"
	"github.com/eigenfleet/eigenfleet/test/rig"
)

func TestMain(m *testing.M) { testkit.Overlap(m, 3) }

var seed = flag.Uint64("seed", 1, "chooses the start order, the victims and the moments of the kills")

// moments lists, for each role, messages that are seen just as it is halfway through
// something. A kill at a random time would seldom fall there.
var moments = map[string][]string{
	"producer":   {"eigenfleet.default.shard.*"},
	"estimator":  {"eigenfleet.default.checkpoint.*", "eigenfleet.default.report.*", "$JS.API.STREAM.PURGE.*", "eigenfleet.default.shard.*"},
	"aggregator": {"eigenfleet._events.>", "eigenfleet.default.eigenspace", "eigenfleet.default.report.*"},
	"broker":     {"eigenfleet.default.shard.*", "eigenfleet.default.checkpoint.*", "eigenfleet.default.report.*", "$JS.API.STREAM.PURGE.*", "eigenfleet._events.>"},
}

var roles = []string{"producer", "estimator", "aggregator", "broker"}

// A storm keeps rows flowing and kills one process after another.
type storm struct {
	*rig.Rig
	t         *testing.T
	random    *rand.Rand
	batch     int      // rows in a file
	also      []string // moments for every role
	conn      *nats.Conn
	processes map[string]*harness.Process
}

// begin starts the four roles in a random order, with no wait between them.
func begin(t *testing.T, config rig.Config, shape rig.Shape, batch int, also ...string) *storm {
	t.Logf("-seed %d", *seed)
	node := config.Prepare(t)
	s := &storm{
		Rig: rig.New(t, node.URL(), shape), t: t, random: rand.New(rand.NewPCG(*seed, uint64(batch))),
		batch: batch, also: also, conn: rig.JetStream(t, node.URL()).Conn(),
	}
	s.processes = map[string]*harness.Process{"broker": node.Process}
	for _, i := range s.random.Perm(len(roles)) {
		switch role := roles[i]; role {
		case "producer":
			s.processes[role] = s.Producer(s.Batch(batch))
		case "estimator":
			s.processes[role] = s.Estimator().Process
		case "aggregator":
			s.processes[role] = s.Aggregator().Process
		default:
			node.Start()
		}
	}
	return s
}

// rage kills each role so many times, in a random order. Every few kills it lets
// the pipeline catch up, so that a slow machine too is struck at work, and not
// only while it starts.
func (s *storm) rage(each int) {
	left := map[string]int{}
	for _, role := range roles {
		left[role] = each
	}
	for kills, tries := 0, 0; kills < each*len(roles); {
		role := roles[s.random.IntN(len(roles))]
		if left[role] == 0 {
			continue
		}
		if tries++; tries > 100*each {
			s.t.Fatalf("the producer always ends before it can be killed: %v", left)
		}
		if !s.strike(role) {
			continue
		}
		left[role]--
		if kills++; kills%5 == 0 {
			s.calm()
		}
	}
	s.calm()
	s.t.Logf("%d kills over %d rows", each*len(roles), s.Total())
}

// strike kills a role at one of its moments, or after a random time if none comes,
// and starts it again. It reports false if a producer had already finished.
func (s *storm) strike(role string) bool {
	subjects := append(s.also[:len(s.also):len(s.also)], moments[role]...)
	sub, err := s.conn.SubscribeSync(subjects[s.random.IntN(len(subjects))])
	testkit.Check(s.t, err)
	if producer := s.processes["producer"]; !producer.Running() {
		producer.Succeed()
		s.processes["producer"] = s.Producer(s.Batch(s.batch))
	}
	deadline := time.Now().Add(time.Duration(s.random.IntN(500)) * time.Millisecond)
	for range 1 + s.random.IntN(s.Sites) {
		_, _ = sub.NextMsg(time.Until(deadline))
	}
	victim := s.processes[role]
	killed := victim.Kill()
	testkit.Check(s.t, sub.Unsubscribe())
	if killed {
		victim.Start()
	} else if role != "producer" {
		s.t.Fatalf("the %s has exited by itself", role)
	}
	return killed
}

func (s *storm) calm() {
	s.processes["producer"].Succeed()
	s.Reach(s.Total())
}

func TestAHundredKills(t *testing.T) {
	t.Parallel()
	s := begin(t, rig.Config{File: "single.conf"}, rig.Shape{Sites: 8, Columns: 10}, 2000)
	s.rage(25)
	s.Verify()
}

func TestKillsWhileEverythingIsSplit(t *testing.T) {
	t.Parallel()
	config := rig.Config{File: "single.conf", Inside: map[string]string{"": "max_payload: 4096"}}
	s := begin(t, config, rig.Shape{Sites: 3, Columns: 40}, 120,
		"eigenfleet.default.checkpoint-part.>", "eigenfleet.default.report-part.>")
	s.rage(10)
	s.Verify()

	js := rig.JetStream(t, s.URL)
	for _, kind := range []string{"checkpoints", "reports"} {
		if state := rig.Stream(t, js, kind, nil).State; state.Msgs < uint64(3*s.Sites) {
			t.Errorf("%d messages of %s for %d sites: they are not split", state.Msgs, kind, s.Sites)
		}
	}
}
