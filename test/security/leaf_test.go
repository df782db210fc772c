package security_test

import (
	"errors"
	"fmt"
	"testing"

	"github.com/nats-io/nats.go"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/pipeline"
	"github.com/eigenfleet/eigenfleet/test/harness"
	"github.com/eigenfleet/eigenfleet/test/rig"
)

func TestTheHubsClientsCannotReadALeafsRows(t *testing.T) {
	t.Parallel()
	link := harness.Address(t)
	hub := server(t, config(t, "hub.conf"), text("NATS_LEAF_LISTEN", link), text("NATS_LEAF_PASSWORD", secret))
	leaf := server(t, config(t, "leaf.conf"), text("NATS_NAME", "plant"), text("NATS_HUB_URL", "nats://leaf:"+secret+"@"+link))
	testkit.Check(t, client(t, leaf, "fleet", pipeline.Options{}).Ensure(rig.Context(t)))

	const api = "$JS.plant.API."
	conn := connect(t, hub, "fleet", nats.CustomInboxPrefix("answers")) // the leaf exports nothing under _INBOX
	permitted := func() error {
		_, err := conn.Request(api+"CONSUMER.NAMES.eigenfleet_default_reports", nil, testkit.Patience)
		return err
	}
	testkit.Eventually(t, permitted)
	for _, kind := range []string{"shards", "checkpoints", "rejected", "withheld"} {
		for _, pattern := range []string{
			"STREAM.MSG.GET.%s", "STREAM.SNAPSHOT.%s", "STREAM.UPDATE.%s", "STREAM.CREATE.copy_of_%s", "DIRECT.GET.%s",
			"CONSUMER.CREATE.%s", "CONSUMER.CREATE.%s.reader", "CONSUMER.DURABLE.CREATE.%s.reader", "CONSUMER.MSG.NEXT.%s.reader",
		} {
			subject := api + fmt.Sprintf(pattern, "eigenfleet_default_"+kind)
			if _, err := conn.Request(subject, []byte("{}"), testkit.Patience); !errors.Is(err, nats.ErrNoResponders) {
				t.Errorf("%s: got %v", subject, err)
			}
		}
	}
	testkit.Check(t, permitted())
}
