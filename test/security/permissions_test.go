package security_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/nats-io/nats.go"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/pipeline"
	"github.com/eigenfleet/eigenfleet/test/harness"
	"github.com/eigenfleet/eigenfleet/test/rig"
)

const (
	shardOf      = "eigenfleet.default.shard."
	checkpointOf = "eigenfleet.default.checkpoint."
	directGet    = "$JS.API.DIRECT.GET.eigenfleet_default_checkpoints."
)

// sitesServer runs permissions.conf, with the pipeline's streams in place.
func sitesServer(t *testing.T) *harness.Server {
	t.Helper()
	s := server(t, config(t, "permissions.conf"), text("NATS_NORTH_PASSWORD", password), text("NATS_SOUTH_PASSWORD", password))
	testkit.Check(t, client(t, s, "fleet", pipeline.Options{}).Ensure(rig.Context(t)))
	return s
}

func request(t *testing.T, conn *nats.Conn, subject, body string) *nats.Msg {
	t.Helper()
	reply, err := conn.Request(subject, []byte(body), testkit.Patience)
	testkit.Check(t, err)
	return reply
}

func TestASiteSendsRowsOnlyAsItself(t *testing.T) {
	t.Parallel()
	s := sitesServer(t)
	anyone := newUser(t, s.URL())
	anyone.as("fleet").startServices()
	requireFailure(t, anyone.as("north").send("south"), "permissions")
	anyone.as("north").send("north").Succeed()
	anyone.as("fleet").awaitRows(rows)
	anyone.as("south").send("south").Succeed()
	anyone.as("fleet").awaitRows(2 * rows)
	anyone.as("north").isRefused("ermissions")

	// A site can learn what it need not send again, and nothing of another's.
	producer := client(t, s, "north", pipeline.Options{}).NewProducer(pipeline.ProducerOptions{})
	shard := codec.Shard{Columns: []string{"a", "b", "c", "d"}, Values: []float64{1, 2, 3, 4}, Source: "log"}
	testkit.Check(t, errors.Join(producer.Publish(rig.Context(t), "north", shard), producer.Flush(rig.Context(t))))
	testkit.Eventually(t, func() error {
		if n, err := producer.Counted(rig.Context(t), "north", "log"); n != 1 {
			return errors.Join(err, fmt.Errorf("%d rows counted", n))
		}
		return nil
	})
}

func TestASiteIsRefusedEveryOtherSubject(t *testing.T) {
	t.Parallel()
	s := sitesServer(t)
	north := connect(t, s, "north")
	requireRefusal := func(subject string, err error) {
		t.Helper()
		testkit.Check(t, err)
		flush(t, north)
		if err := north.LastError(); !errors.Is(err, nats.ErrPermissionViolation) || !strings.Contains(err.Error(), `"`+subject+`"`) {
			t.Errorf("%s: got %v", subject, err)
		}
	}
	for _, subject := range []string{
		shardOf + "south", shardOf + "*", "eigenfleet.other.shard.north",
		checkpointOf + "north", "eigenfleet.default.report.north", "eigenfleet.default.alert.south",
		"eigenfleet.default.eigenspace.json", "eigenfleet._events.default.eigenspace", "_INBOX.someone",
		directGet + checkpointOf + "south", directGet + checkpointOf + "*",
		"$JS.API.DIRECT.GET.eigenfleet_default_checkpoints",
		"$JS.API.STREAM.MSG.GET.eigenfleet_default_shards",
		"$JS.API.STREAM.INFO.eigenfleet_default_shards",
		"$JS.API.STREAM.PURGE.eigenfleet_default_shards",
		"$JS.API.STREAM.SNAPSHOT.eigenfleet_default_shards",
		"$JS.API.STREAM.CREATE.copy",
		"$JS.API.CONSUMER.CREATE.eigenfleet_default_shards",
		"$JS.API.CONSUMER.CREATE.eigenfleet_default_rejected.reader",
		"$JS.API.CONSUMER.MSG.NEXT.eigenfleet_default_shards.reader",
	} {
		requireRefusal(subject, north.PublishRequest(subject, nats.NewInbox(), nil))
	}
	for _, subject := range []string{">", shardOf + "south", "eigenfleet.default.rejected.south", "$JS.>", "*.>"} {
		_, err := north.SubscribeSync(subject)
		requireRefusal(subject, err)
	}
}

// storeCheckpoints gives each site a checkpoint whose content is its name.
func storeCheckpoints(t *testing.T, fleet *nats.Conn) {
	t.Helper()
	for _, site := range []string{"north", "south"} {
		request(t, fleet, checkpointOf+site, site)
	}
}

func TestASiteHearsOnlyItsOwnReplies(t *testing.T) {
	t.Parallel()
	s := sitesServer(t)
	fleet, north, south := connect(t, s, "fleet"), connect(t, s, "north"), connect(t, s, "south")
	inboxes := rig.Subscribe(t, north, "_INBOX.>")
	storeCheckpoints(t, fleet)
	request(t, south, directGet+checkpointOf+"south", "")
	request(t, fleet, directGet+checkpointOf+"south", "")

	request(t, north, directGet+checkpointOf+"north", "")
	if got := string(rig.Next(t, inboxes).Data); got != "north" {
		t.Errorf("north first heard %q", got)
	}

	// The body of a request cannot widen what its subject allows.
	for _, field := range []string{`"last_by_subj":"%s"`, `"next_by_subj":"%s","seq":1`, `"multi_last":["%s"]`} {
		body := "{" + fmt.Sprintf(field, checkpointOf+"south") + "}"
		if reply := request(t, north, directGet+checkpointOf+"north", body); string(reply.Data) == "south" {
			t.Errorf("%s returned south's checkpoint", body)
		}
	}
}

func TestAReplySubjectCannotReachAnotherSite(t *testing.T) {
	t.Parallel()
	s := sitesServer(t)
	fleet, north := connect(t, s, "fleet"), connect(t, s, "north")
	storeCheckpoints(t, fleet)
	southern := rig.Subscribe(t, fleet, "eigenfleet.default.*.south")
	for subject, body := range map[string]string{shardOf + "north": "{}", directGet + checkpointOf + "north": ""} {
		for _, reply := range []string{shardOf + "south", checkpointOf + "south"} {
			testkit.Check(t, north.PublishRequest(subject, reply, []byte(body)))
		}
		request(t, north, subject, body) // answered after those before it
	}

	// From inside the account the same request does arrive, which is why the
	// sites are kept outside it.
	const control = "eigenfleet.default.control.south"
	testkit.Check(t, fleet.PublishRequest(directGet+checkpointOf+"north", control, nil))
	if got := rig.Next(t, southern).Subject; got != control {
		t.Errorf("north caused a message on %s", got)
	}
}

func TestASiteCannotEraseOtherShardsWithARollup(t *testing.T) {
	t.Parallel()
	s := sitesServer(t)
	msg := &nats.Msg{Subject: shardOf + "north", Header: nats.Header{nats.MsgRollup: {nats.MsgRollupAll}}, Data: []byte("{}")}
	reply, err := connect(t, s, "north").RequestMsg(msg, testkit.Patience)
	testkit.Check(t, err)
	if !strings.Contains(string(reply.Data), "rollup not permitted") {
		t.Errorf("got %s", reply.Data)
	}
}
