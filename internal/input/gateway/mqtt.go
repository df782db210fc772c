package gateway

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/url"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	mqtt3 "github.com/eclipse/paho.mqtt.golang"

	"github.com/eigenfleet/eigenfleet/internal/input/payload"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/row"
)

// The values of MQTT.Version.
const (
	MQTT3 = "3.1.1"
	MQTT5 = "5"
)

const (
	connectTimeout = 10 * time.Second
	keepAlive      = 30 * time.Second
	longestPause   = 10 * time.Second
	// ColumnInterval joins the readings from topics that name a column, if no interval is given.
	ColumnInterval = time.Minute
)

// MQTT is a subscription to a broker. Its session outlasts the connection, so the broker
// keeps what has not been acknowledged, and what comes while the gateway is away.
type MQTT struct {
	// URL has the scheme mqtt, mqtts, ws or wss, and no login.
	URL            *url.URL
	User, Password string
	TLS            *tls.Config
	// Version is MQTT3 or MQTT5. By default it is the later one that the broker speaks.
	Version string
	// ClientID names the session. By default it is made of Pipeline and Topics.
	ClientID, Pipeline string
	// Broker names the broker in the gateway's Memory, where URL may change between runs.
	Broker string
	Topics []Topic

	state atomic.Pointer[error] // nil until the first try has ended

	own, session storedSession   // session is that in use, once it has been chosen
	earlier      []storedSession // that the gateway may have had with other topics
	swept        map[string]bool // the topics for which unknown subscriptions have been ended

	mu     sync.Mutex // guards copies, since one connection's deliveries can outlast it
	copies copies
}

// A delivery is a message from either version's client.
type delivery struct {
	topic          string
	body           []byte
	sure, retained bool // sure is for a QoS above 0
	// numbered is true if the broker has subscription identifiers. Subscription is one, or 0.
	numbered     bool
	subscription int
	unwanted     bool // it is a copy, or only the union of two topics matches it
	ack          func()
}

// A connection is either version's client.
type connection struct {
	resumed  bool // the broker had its session
	numbered bool // the broker has subscription identifiers
	lost     <-chan error
	// subscribe returns the QoS that is granted, or a refusal from 0x80 up.
	subscribe   func(filter string) (byte, error)
	unsubscribe func(filters []string) error
	close       func()
}

// A refusal is a broker's answer that trying again will not change.
type refusal struct{ error }

// Ready returns nil while the gateway is subscribed.
func (m *MQTT) Ready() error {
	if state := m.state.Load(); state != nil {
		return *state
	}
	return fmt.Errorf("connecting to the MQTT broker at %s", m.URL)
}

// Inlet subscribes, and does so again whenever the connection is lost. It fails if the
// broker refuses the first try.
func (m *MQTT) Inlet(ctx context.Context, g *Gateway) error {
	m.own, m.earlier = m.sessions(g.Memory)
	m.swept = map[string]bool{}
	worked, ousted := false, 0
	for pause := time.Second / 4; ; pause = min(2*pause, longestPause) {
		began := time.Now()
		connected, subscribed, err := m.serve(ctx, g)
		worked = worked || subscribed
		if err = fmt.Errorf("the MQTT broker at %s: %w", m.URL, err); ctx.Err() != nil {
			return nil
		} else if !worked && errors.As(err, new(refusal)) {
			return err
		}
		// A broker ends a connection when another comes with its id, and need not say why.
		ousted++
		if !connected || time.Since(began) > 2*longestPause {
			ousted = 0
		}
		if m.session.id != m.own.id && (ousted == 3 || ousted > 0 && !worked) {
			g.Log.Warn().Msgf("another gateway seems to use the MQTT session %s, so this one starts its own; messages on topics that both have count twice, unless those are in $share/", m.session.id)
			m.session = m.own
			continue
		}
		m.state.Store(&err)
		if time.Since(began) > longestPause {
			pause = time.Second / 4
		} else if connected {
			err = fmt.Errorf("%w (if another gateway has the same topics, give each its own --mqtt-client-id)", err)
		}
		g.sparse.Warn().Err(err).Msg("waiting for MQTT")
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(pause):
		}
	}
}

// serve makes one connection, and takes its messages until it is lost.
func (m *MQTT) serve(ctx context.Context, g *Gateway) (connected, subscribed bool, _ error) {
	var heard atomic.Int64
	var ready atomic.Bool
	suspects := make(chan string, 16) // topics that a subscription of unknown filter may match
	c, err := m.resume(ctx, g, func(s storedSession) func(delivery) {
		merged := withoutOverlap(m.defaultSession(m.Topics).filters, true)
		return func(d delivery) {
			heard.Add(1)
			m.mu.Lock()
			same, isCopy := m.copies.judge(d, s)
			m.mu.Unlock()
			_, matched := m.match(d.topic)
			d.unwanted = isCopy || !matched && slices.ContainsFunc(merged, func(filter string) bool { return covers(filter, d.topic) })
			if isCopy || same && !d.numbered || !matched || !s.certain && !ready.Load() {
				select {
				case suspects <- d.topic:
				default:
				}
			}
			if ctx.Err() == nil {
				m.receive(ctx, g, d)
			}
		}
	})
	if err != nil {
		return false, false, err
	}
	defer c.close()
	filters := withoutOverlap(m.defaultSession(m.Topics).filters, !c.numbered)
	if err := m.subscribe(ctx, g, c, filters, &heard); err != nil {
		g.drain()
		return true, false, err
	}
	ready.Store(true)
	for len(suspects) > 0 {
		m.sweep(g, c, <-suspects)
	}
	for _, filter := range filters {
		g.Log.Info().Str("broker", m.URL.String()).Str("version", m.Version).Str("client_id", m.session.id).Str("topic", filter).Msg("subscribed")
	}
	m.state.Store(new(error))
	for quiet := time.After(idleAfter); ; {
		select {
		case <-quiet:
			if heard.Load() == 0 {
				g.Log.Warn().Msg("no MQTT message has come for a minute; if devices have sent any, check --topic and the login's permissions")
			}
		case topic := <-suspects:
			m.sweep(g, c, topic)
		case err := <-c.lost:
			return true, true, cmp.Or(err, errLost)
		case <-ctx.Done():
			g.drain()
			return true, true, ctx.Err()
		}
	}
}

var errLost = errors.New("the connection was lost")

// connect opens a session, which outlasts the connection unless it is clean. It settles the version.
func (m *MQTT) connect(ctx context.Context, id string, clean bool, receive func(delivery)) (s connection, err error) {
	for _, v := range []struct {
		version string
		open    func(context.Context, net.Conn, string, bool, func(delivery)) (connection, error)
	}{{MQTT5, m.open5}, {MQTT3, m.open3}} {
		if m.Version != "" && m.Version != v.version {
			continue
		}
		conn, unreachable := m.dial(ctx)
		if unreachable != nil {
			return s, unreachable
		}
		if s, err = v.open(ctx, conn, id, clean, receive); err == nil {
			m.Version = v.version
			return s, nil
		}
		if _ = conn.Close(); errors.As(err, new(refusal)) {
			break
		}
	}
	if alert, ok := errors.AsType[*net.OpError](err); ok && alert.Op == "remote error" {
		err = refusal{fmt.Errorf("%w; check --mqtt-cert and --mqtt-key", err)}
	}
	return s, err
}

func (m *MQTT) dial(ctx context.Context) (conn net.Conn, err error) {
	dialer := &net.Dialer{Timeout: connectTimeout}
	switch m.URL.Scheme {
	case "ws", "wss":
		conn, err = mqtt3.NewWebsocket(m.URL.String(), m.TLS, connectTimeout, nil, nil)
	case "mqtts":
		conn, err = (&tls.Dialer{NetDialer: dialer, Config: m.TLS}).DialContext(ctx, "tcp", net.JoinHostPort(m.URL.Hostname(), cmp.Or(m.URL.Port(), "8883")))
	default:
		conn, err = dialer.DialContext(ctx, "tcp", net.JoinHostPort(m.URL.Hostname(), cmp.Or(m.URL.Port(), "1883")))
	}
	if errors.As(err, new(*tls.CertificateVerificationError)) {
		err = refusal{fmt.Errorf("%w; --mqtt-ca names its authority", err)}
	}
	return conn, err
}

var errLogin = refusal{errors.New("it refuses the login; check --mqtt-user and --mqtt-password")}

// match returns what the first pattern that fits a topic says of its message.
func (m *MQTT) match(topic string) (origin payload.Origin, matched bool) {
	for i := 0; i < len(m.Topics) && !matched; i++ {
		origin, matched = m.Topics[i].match(topic)
	}
	return origin, matched
}

// receive queues a message. Even one that is passed over is queued, since acknowledgements
// must keep their order.
func (m *MQTT) receive(ctx context.Context, g *Gateway, d delivery) {
	if bytes, _ := g.backlog(); bytes > queueBytes && !d.sure {
		g.metrics.dropped.Inc()
		g.dropped.Add(1)
		g.sparse.Error().Err(g.delay()).Msg("MQTT messages of QoS 0 are being lost, since the gateway's queue is full; at QoS 1 the broker would keep them")
		return
	} else if bytes > 2*queueBytes { // the broker sets no bound of its own on what is in flight
		g.drain()
	}
	message := &Message{From: d.topic, ack: d.ack}
	origin, matched := m.match(d.topic)
	if message.site = origin.Site; origin.Column != "" {
		message.every = ColumnInterval
	}
	if ctx.Err() != nil {
		return
	}
	g.take(message, func() ([]byte, []row.Batch, error) {
		switch {
		case d.unwanted:
			return nil, nil, nil
		case !matched:
			return d.body, nil, errors.New("it fits no --topic, and was queued for an earlier subscription of this MQTT session")
		case len(d.body) > limits.BodyBytes:
			return d.body[:limits.BodyBytes], nil, fmt.Errorf("it is over the limit of %d MiB", limits.BodyBytes>>20)
		case len(d.body) == 0, d.retained && g.Preview == nil:
			g.reader.Notices = []string{"empty messages, and retained ones that the broker repeats at each subscription, are passed over"}
			return nil, nil, nil
		}
		batches, err := g.read(d.body, origin)
		return d.body, batches, err
	})
}
