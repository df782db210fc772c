package gateway

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/url"
	"time"

	"github.com/eclipse/paho.golang/packets"
	"github.com/eclipse/paho.golang/paho"
	mqtt3 "github.com/eclipse/paho.mqtt.golang"
	packets3 "github.com/eclipse/paho.mqtt.golang/packets"
)

// Eclipse Paho has one client for each version. Both are used for a single connection, with
// acknowledgements by hand.

const (
	// inFlight is how many messages an MQTT 5 broker may send ahead of their acknowledgements,
	// and so the most in one batch. Under 3.1.1 the broker's own setting decides.
	inFlight = 2048
	ackEvery = 10 * time.Millisecond
	// sessionLife is how long an MQTT 5 broker keeps messages for a gateway that is away.
	sessionLife = 7 * 24 * time.Hour

	badLogin, notAuthorized = 0x86, 0x87
)

func (m *MQTT) open5(ctx context.Context, conn net.Conn, clean bool, receive func(delivery)) (session, error) {
	lost := make(chan error, 1)
	lose := func(err error) {
		select {
		case lost <- err:
		default:
		}
	}
	client := paho.NewClient(paho.ClientConfig{
		Conn: packets.NewThreadSafeConn(conn), PacketTimeout: connectTimeout, EnableManualAcknowledgment: true, SendAcksInterval: ackEvery,
		OnPublishReceived: []func(paho.PublishReceived) (bool, error){func(r paho.PublishReceived) (bool, error) {
			p := r.Packet
			receive(delivery{p.Topic, p.Payload, p.QoS > 0, p.Retain, func() { _ = r.Client.Ack(p) }}) // one that fails is sent again
			return true, nil
		}},
		OnClientError:      lose,
		OnServerDisconnect: func(d *paho.Disconnect) { lose(fmt.Errorf("it has disconnected, with the code 0x%X", d.ReasonCode)) },
	})
	properties := &paho.ConnectProperties{ReceiveMaximum: new(uint16(inFlight)), RequestProblemInfo: true}
	if !clean {
		properties.SessionExpiryInterval = new(uint32(sessionLife / time.Second))
	}
	answer, err := client.Connect(ctx, &paho.Connect{
		ClientID: m.ClientID, CleanStart: clean, KeepAlive: uint16(keepAlive / time.Second), Properties: properties,
		Username: m.User, UsernameFlag: m.User != "", Password: []byte(m.Password), PasswordFlag: m.Password != "",
	})
	if answer != nil && (answer.ReasonCode == badLogin || answer.ReasonCode == notAuthorized) {
		return session{}, errLogin
	} else if err != nil {
		return session{}, err
	}
	s := session{lost: lost, close: func() {
		time.Sleep(3 * ackEvery) // the client cannot be told to send the last acknowledgements
		_ = client.Disconnect(&paho.Disconnect{})
	}}
	request := &paho.Subscribe{}
	for _, topic := range m.Topics {
		request.Subscriptions = append(request.Subscriptions, paho.SubscribeOptions{Topic: topic.Filter, QoS: 1})
	}
	granted, err := client.Subscribe(ctx, request)
	if granted == nil {
		s.close()
		return session{}, fmt.Errorf("subscribing: %w", err)
	}
	s.granted = granted.Reasons
	return s, nil
}

func (m *MQTT) open3(ctx context.Context, conn net.Conn, clean bool, receive func(delivery)) (session, error) {
	lost := make(chan error, 1)
	const level311 = 4
	client := mqtt3.NewClient(mqtt3.NewClientOptions().AddBroker(m.URL.String()).SetProtocolVersion(level311).
		SetCustomOpenConnectionFn(func(*url.URL, mqtt3.ClientOptions) (net.Conn, error) { return conn, nil }).
		SetClientID(m.ClientID).SetUsername(m.User).SetPassword(m.Password).SetCleanSession(clean).
		SetKeepAlive(keepAlive).SetConnectTimeout(connectTimeout).SetWriteTimeout(connectTimeout).SetAutoReconnect(false).SetAutoAckDisabled(true).
		SetConnectionLostHandler(func(_ mqtt3.Client, err error) { lost <- err }).
		SetDefaultPublishHandler(func(_ mqtt3.Client, p mqtt3.Message) {
			receive(delivery{p.Topic(), p.Payload(), p.Qos() > 0, p.Retained(), p.Ack})
		}))
	err := await(ctx, client.Connect())
	if errors.Is(err, packets3.ErrorRefusedBadUsernameOrPassword) || errors.Is(err, packets3.ErrorRefusedNotAuthorised) {
		return session{}, errLogin
	} else if err != nil {
		return session{}, err
	}
	s := session{lost: lost, close: func() { client.Disconnect(uint(time.Second / time.Millisecond)) }}
	filters := map[string]byte{}
	for _, topic := range m.Topics {
		filters[topic.Filter] = 1
	}
	token := client.SubscribeMultiple(filters, nil)
	if err := await(ctx, token); err != nil {
		s.close()
		return session{}, fmt.Errorf("subscribing: %w", err)
	}
	for _, topic := range m.Topics {
		s.granted = append(s.granted, token.(*mqtt3.SubscribeToken).Result()[topic.Filter])
	}
	return s, nil
}

func await(ctx context.Context, token mqtt3.Token) error {
	select {
	case <-token.Done():
		return token.Error()
	case <-time.After(connectTimeout):
		return errors.New("it does not answer")
	case <-ctx.Done():
		return ctx.Err()
	}
}
