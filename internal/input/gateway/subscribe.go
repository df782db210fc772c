package gateway

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/names"
)

const (
	// settleTime is long enough for a broker to send what it has queued, and for a gateway that
	// has been put off its session to come back.
	settleTime = 2 * time.Second
	// mostSwept bounds the topics for which unknown subscriptions are sought.
	mostSwept = 64
)

// subscribe makes filters the session's subscriptions. It ends the former ones last, so that
// no message falls between the two.
func (m *MQTT) subscribe(ctx context.Context, g *Gateway, c connection, filters []string, heard *atomic.Int64) error {
	former := slices.Clone(m.session.filters)
	for _, filter := range filters {
		if share, _ := splitFilter(filter); !m.session.certain {
			former = append(former, filter[len(share):])
		}
	}
	former = slices.DeleteFunc(former, func(filter string) bool { return !c.resumed || slices.Contains(filters, filter) })
	if c.resumed && (len(former) > 0 || !m.session.certain || m.session.id != m.own.id) {
		if err := settle(ctx, g, c, heard); err != nil {
			return err
		}
	}
	for _, filter := range filters {
		switch qos, err := c.subscribe(filter); {
		case err != nil:
			return fmt.Errorf("subscribing: %w", err)
		case qos >= 0x80 && !slices.ContainsFunc(m.Topics, func(t Topic) bool { return t.Filter == filter }):
			return refusal{fmt.Errorf("it refuses the subscription to %s, which stands for patterns that overlap; permit it, or narrow them", names.Quote(filter))}
		case qos >= 0x80:
			return refusal{fmt.Errorf("it refuses the subscription to %s; check the login's permissions", names.Quote(filter))}
		case qos == 0:
			g.Log.Warn().Str("topic", filter).Msg("the broker grants only QoS 0, so it keeps nothing for the gateway")
		}
	}
	if err := unsubscribe(c, former); err != nil {
		return err
	}
	m.session.filters, m.session.certain = filters, true
	g.remember(m.memoKind(), m.session.id, filters...)
	return nil
}

// settle waits until a session's queue seems to be stored, since a broker may drop what it has
// queued for a subscription that ends. Busy devices look like a queue, so it gives up in the end.
func settle(ctx context.Context, g *Gateway, c connection, heard *atomic.Int64) error {
	const mostRounds, fewMessages = 15, 20
	for range mostRounds {
		before := heard.Load()
		select {
		case err := <-c.lost:
			return cmp.Or(err, errLost)
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(settleTime):
		}
		g.drain()
		if heard.Load()-before < fewMessages {
			break
		}
	}
	return nil
}

// sweep ends whatever other subscriptions bring a topic. MQTT cannot list a session's, but
// ending one that does not exist is harmless.
func (m *MQTT) sweep(g *Gateway, c connection, topic string) {
	if !c.resumed || m.swept[topic] || len(m.swept) == mostSwept || len(topic) > longestTopic {
		return
	}
	m.swept[topic] = true
	others := slices.DeleteFunc(filtersMatching(topic), func(filter string) bool { return slices.Contains(m.session.filters, filter) })
	if err := unsubscribe(c, others); err != nil {
		g.sparse.Warn().Err(err).Msg("an earlier subscription may go on bringing copies of messages; choose another --mqtt-client-id")
	}
}

func unsubscribe(c connection, filters []string) error {
	for some := range slices.Chunk(filters, 8) { // some brokers take no more in a packet
		if err := c.unsubscribe(some); err != nil {
			return fmt.Errorf("unsubscribing: %w", err)
		}
	}
	return nil
}
