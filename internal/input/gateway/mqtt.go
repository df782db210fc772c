package gateway

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/url"
	"sync/atomic"
	"time"

	mqtt3 "github.com/eclipse/paho.mqtt.golang"

	"github.com/eigenfleet/eigenfleet/internal/input/payload"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/names"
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
	Version  string
	ClientID string
	Topics   []Topic

	state atomic.Pointer[error] // nil until the first try has ended
}

// A delivery is a message from either version's client.
type delivery struct {
	topic          string
	body           []byte
	sure, retained bool // sure is for a QoS above 0
	ack            func()
}

// A session is a connection that has subscribed.
type session struct {
	lost    <-chan error
	granted []byte // the QoS of each topic, or a refusal from 0x80 up
	close   func()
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
	worked := false
	for pause := time.Second / 4; ; pause = min(2*pause, longestPause) {
		began := time.Now()
		subscribed, err := m.serve(ctx, g)
		worked = worked || subscribed
		if err = fmt.Errorf("the MQTT broker at %s: %w", m.URL, err); ctx.Err() != nil {
			return nil
		} else if !worked && errors.As(err, new(refusal)) {
			return err
		}
		m.state.Store(&err)
		if time.Since(began) > longestPause {
			pause = time.Second / 4
		} else if subscribed {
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

func (m *MQTT) serve(ctx context.Context, g *Gateway) (subscribed bool, _ error) {
	var heard atomic.Bool
	s, err := m.connect(ctx, g.Preview != nil, func(d delivery) {
		if heard.Store(true); ctx.Err() == nil {
			m.receive(ctx, g, d)
		}
	})
	if err != nil {
		return false, err
	}
	defer s.close()
	for i, qos := range s.granted[:min(len(s.granted), len(m.Topics))] {
		switch topic := m.Topics[i].Filter; {
		case qos >= 0x80:
			return false, refusal{fmt.Errorf("it refuses the subscription to %s; check the login's permissions", names.Quote(topic))}
		case qos == 0:
			g.Log.Warn().Str("topic", topic).Msg("the broker grants only QoS 0, so it keeps nothing for the gateway")
		}
		g.Log.Info().Str("broker", m.URL.String()).Str("version", m.Version).Str("topic", m.Topics[i].Filter).Msg("subscribed")
	}
	m.state.Store(new(error))
	for quiet := time.After(idleAfter); ; {
		select {
		case <-quiet:
			if !heard.Load() {
				g.Log.Warn().Msg("no MQTT message has come for a minute; if devices have sent any, check --topic and the login's permissions")
			}
		case err := <-s.lost:
			return true, cmp.Or(err, errors.New("the connection was lost"))
		case <-ctx.Done():
			g.drain()
			return true, ctx.Err()
		}
	}
}

// connect opens a session, which is clean for a preview. It settles the version.
func (m *MQTT) connect(ctx context.Context, clean bool, receive func(delivery)) (s session, err error) {
	for _, v := range []struct {
		version string
		open    func(context.Context, net.Conn, bool, func(delivery)) (session, error)
	}{{MQTT5, m.open5}, {MQTT3, m.open3}} {
		if m.Version != "" && m.Version != v.version {
			continue
		}
		conn, unreachable := m.dial(ctx)
		if unreachable != nil {
			return s, unreachable
		}
		if s, err = v.open(ctx, conn, clean, receive); err == nil {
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
	var origin payload.Origin
	matched := false
	for i := 0; i < len(m.Topics) && !matched; i++ {
		origin, matched = m.Topics[i].match(d.topic)
	}
	if message.site = origin.Site; origin.Column != "" {
		message.every = ColumnInterval
	}
	if ctx.Err() != nil {
		return
	}
	g.take(message, func() ([]byte, []row.Batch, error) {
		switch {
		case !matched:
			return d.body, nil, errors.New("it fits no --topic, and comes of an earlier subscription under this --mqtt-client-id; choose another")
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
