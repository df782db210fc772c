package natsstore

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
)

const (
	// mqttSessions is the stream that a server creates for an account's first MQTT client.
	mqttSessions = "$MQTT_sess"
	// mqttHeader marks a message that came by MQTT.
	mqttHeader = "Nmqtt-Pub"

	// No subscription can leave out the subjects that are in use. So one to the whole prefix
	// rests for strayRest once it has had strayBudget bytes in a second.
	strayBudget, strayRest, strayOverhead = 16 << 20, 20 * time.Second, 4 << 10
)

// WatchStrays passes to found, until ctx ends, each MQTT message under the prefix that no stream
// takes. The broker acknowledges those all the same. Of a pipeline's watchers, one gets each.
//
// In a cluster, where a subscriber would hide from writers that a stream has no leader, and
// at a hub, where it could draw rows out of the leaves, it watches only for a shard's topic
// with a level too few or too many.
func (c *Conn) WatchStrays(ctx context.Context, found func(message []byte, reason error)) {
	if c.awaitMQTT(ctx); ctx.Err() != nil {
		return
	}
	narrow := []string{c.Store.Subjects.Of("shard"), c.Store.Subjects.Shard("*") + ".>"}
	w := &strayWatch{Conn: c, found: found, served: map[string]time.Time{}}
	for ctx.Err() == nil {
		if c.NATS.ConnectedClusterName() == "" && len(c.opts.LeafDomains) == 0 {
			w.watch(ctx, nil, "eigenfleet.>")
		}
		w.watch(ctx, time.After(strayRest), narrow...)
	}
}

// awaitMQTT returns once the account has had an MQTT client, or ctx has ended.
func (c *Conn) awaitMQTT(ctx context.Context) {
	created := make(chan *nats.Msg, 1)
	if sub, err := c.NATS.ChanSubscribe("$JS.EVENT.ADVISORY.STREAM.CREATED."+mqttSessions, created); err == nil {
		defer func() { _ = sub.Unsubscribe() }()
	}
	for c.lookUp(ctx, mqttSessions) != nil {
		if c.link.refuses(jetstream.DefaultAPIPrefix + "STREAM.INFO." + mqttSessions) {
			<-ctx.Done()
		}
		select {
		case <-created:
			return
		case <-ctx.Done():
			return
		case <-time.After(strayRest):
		}
	}
}

func (c *Conn) lookUp(ctx context.Context, stream string) error {
	return c.Glance(ctx, func(ctx context.Context) error {
		_, err := c.js.Stream(ctx, stream)
		return err
	})
}

type strayWatch struct {
	*Conn
	found  func([]byte, error)
	served map[string]time.Time // when each other pipeline was last seen to exist
}

// watch returns at the end of ctx or of the timer, or when it is over its budget.
func (w *strayWatch) watch(ctx context.Context, timer <-chan time.Time, subjects ...string) {
	messages := make(chan *nats.Msg, 2*strayBudget/strayOverhead)
	for _, subject := range subjects {
		if sub, err := w.NATS.ChanQueueSubscribe(subject, "strays-"+w.opts.Pipeline, messages); err == nil {
			defer func() { _ = sub.Unsubscribe() }()
		}
	}
	for spent, second := 0, time.Now(); spent < strayBudget || timer != nil; {
		select {
		case m := <-messages:
			if time.Since(second) > time.Second {
				spent, second = 0, time.Now()
			}
			spent += len(m.Data) + strayOverhead
			w.examine(ctx, m)
		case <-timer:
			return
		case <-ctx.Done():
			return
		}
	}
}

func (w *strayWatch) examine(ctx context.Context, m *nats.Msg) {
	tokens, byMQTT := strings.Split(m.Subject, "."), m.Header.Get(mqttHeader) != ""
	foreign := len(tokens) > 1 && tokens[1] != w.opts.Pipeline && tokens[1] != "_events"
	switch {
	case !byMQTT && (m.Reply == "" || !foreign), foreign && w.exists(ctx, tokens[1]):
	case !byMQTT:
		// Without this subscriber, the server would have said that nobody listens.
		_ = m.RespondMsg(&nats.Msg{Header: nats.Header{"Status": {"503"}}})
	case foreign || len(tokens) != 4 || tokens[2] != "shard" && tokens[2] != "report":
		topic := strings.ReplaceAll(strings.NewReplacer("//", "\x00", "./", "/", ".", "/").Replace(m.Subject), "\x00", ".")
		w.found(m.Data, fmt.Errorf("no pipeline takes the MQTT topic %s: publish to eigenfleet/%s/shard/SITE, or have a gateway's --topic cover it",
			names.Quote(topic), w.opts.Pipeline))
	}
}

// exists is true in doubt.
func (w *strayWatch) exists(ctx context.Context, pipeline string) bool {
	if time.Since(w.served[pipeline]) < strayRest {
		return true
	}
	err := w.lookUp(ctx, "eigenfleet_"+pipeline+"_"+string(store.Shards))
	if err == nil {
		w.served[pipeline] = time.Now()
	}
	return !errors.Is(err, jetstream.ErrStreamNotFound) && !errors.Is(err, jetstream.ErrInvalidStreamName)
}
