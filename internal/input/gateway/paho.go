package gateway

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/url"
	"sync/atomic"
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

func (m *MQTT) open5(ctx context.Context, conn net.Conn, id string, clean bool, receive func(delivery)) (connection, error) {
	lost := make(chan error, 1)
	lose := func(err error) {
		select {
		case lost <- err:
		default:
		}
	}
	var numbered, heard atomic.Bool
	connected := make(chan struct{})
	client := paho.NewClient(paho.ClientConfig{
		Conn: packets.NewThreadSafeConn(conn), PacketTimeout: connectTimeout, EnableManualAcknowledgment: true, SendAcksInterval: ackEvery,
		OnPublishReceived: []func(paho.PublishReceived) (bool, error){func(r paho.PublishReceived) (bool, error) {
			<-connected
			heard.Store(true)
			p := r.Packet
			d := delivery{topic: p.Topic, body: p.Payload, sure: p.QoS > 0, retained: p.Retain, numbered: numbered.Load()}
			d.ack = func() { _ = r.Client.Ack(p) } // one that fails is sent again
			if p.Properties != nil && p.Properties.SubscriptionIdentifier != nil {
				d.subscription = *p.Properties.SubscriptionIdentifier
			}
			receive(d)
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
		ClientID: id, CleanStart: clean, KeepAlive: uint16(keepAlive / time.Second), Properties: properties,
		Username: m.User, UsernameFlag: m.User != "", Password: []byte(m.Password), PasswordFlag: m.Password != "",
	})
	numbered.Store(err == nil && (answer.Properties == nil || answer.Properties.SubIDAvailable))
	close(connected)
	if answer != nil && (answer.ReasonCode == badLogin || answer.ReasonCode == notAuthorized) {
		return connection{}, errLogin
	} else if err != nil {
		return connection{}, err
	}
	return connection{
		resumed: answer.SessionPresent, numbered: numbered.Load(), lost: lost,
		subscribe: func(filter string) (byte, error) {
			request := &paho.Subscribe{Subscriptions: []paho.SubscribeOptions{{Topic: filter, QoS: 1}}}
			if numbered.Load() {
				request.Properties = &paho.SubscribeProperties{SubscriptionIdentifier: new(subscriptionID(filter))}
			}
			granted, err := client.Subscribe(ctx, request)
			if granted == nil || len(granted.Reasons) == 0 {
				return 0, cmp.Or(err, errSilent)
			}
			return granted.Reasons[0], nil
		},
		unsubscribe: func(filters []string) error {
			if answer, err := client.Unsubscribe(ctx, &paho.Unsubscribe{Topics: filters}); answer == nil {
				return err
			}
			return nil // a login may be refused the filters that it could never have had
		},
		close: func() {
			if heard.Load() {
				time.Sleep(3 * ackEvery) // the client cannot be told to send the last acknowledgements
			}
			_ = client.Disconnect(&paho.Disconnect{})
		},
	}, nil
}

func (m *MQTT) open3(ctx context.Context, conn net.Conn, id string, clean bool, receive func(delivery)) (connection, error) {
	lost := make(chan error, 1)
	const level311 = 4
	client := mqtt3.NewClient(mqtt3.NewClientOptions().AddBroker(m.URL.String()).SetProtocolVersion(level311).
		SetCustomOpenConnectionFn(func(*url.URL, mqtt3.ClientOptions) (net.Conn, error) { return conn, nil }).
		SetClientID(id).SetUsername(m.User).SetPassword(m.Password).SetCleanSession(clean).
		SetKeepAlive(keepAlive).SetConnectTimeout(connectTimeout).SetWriteTimeout(connectTimeout).SetAutoReconnect(false).SetAutoAckDisabled(true).
		SetConnectionLostHandler(func(_ mqtt3.Client, err error) { lost <- err }).
		SetDefaultPublishHandler(func(_ mqtt3.Client, p mqtt3.Message) {
			receive(delivery{topic: p.Topic(), body: p.Payload(), sure: p.Qos() > 0, retained: p.Retained(), ack: p.Ack})
		}))
	answer := client.Connect()
	err := await(ctx, answer)
	if errors.Is(err, packets3.ErrorRefusedBadUsernameOrPassword) || errors.Is(err, packets3.ErrorRefusedNotAuthorised) {
		return connection{}, errLogin
	} else if err != nil {
		return connection{}, err
	}
	return connection{
		resumed: answer.(*mqtt3.ConnectToken).SessionPresent(), lost: lost,
		subscribe: func(filter string) (byte, error) {
			token := client.SubscribeMultiple(map[string]byte{filter: 1}, nil)
			if err := await(ctx, token); err != nil {
				return 0, err
			}
			return token.(*mqtt3.SubscribeToken).Result()[filter], nil
		},
		unsubscribe: func(filters []string) error { return await(ctx, client.Unsubscribe(filters...)) },
		close:       func() { client.Disconnect(uint(time.Second / time.Millisecond)) },
	}, nil
}

var errSilent = errors.New("it does not answer")

func await(ctx context.Context, token mqtt3.Token) error {
	select {
	case <-token.Done():
		return token.Error()
	case <-time.After(connectTimeout):
		return errSilent
	case <-ctx.Done():
		return ctx.Err()
	}
}
