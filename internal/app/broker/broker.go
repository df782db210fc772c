// Package broker runs a NATS server with JetStream inside the process.
package broker

import (
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"sync"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
)

// Broker is a running server. It leaves signals to its caller.
type Broker struct {
	server  *server.Server
	options *server.Options // the server writes the ports that it chose here
	store   *store
	closed  sync.Once
}

// Start returns once the store is recovered and clients can connect.
func Start(o Options) (*Broker, error) {
	o = o.withDefaults()
	if err := o.validate(); err != nil {
		return nil, err
	}
	store, err := openStore(o.Store)
	if err != nil {
		return nil, err
	}
	b := &Broker{store: store}
	if err := b.start(o); err != nil {
		b.Close()
		return nil, err
	}
	return b, nil
}

func (b *Broker) start(o Options) (err error) {
	if b.options, err = o.serverOptions(b.store.dir); err != nil {
		return err
	}
	if err := checkPort("NATS", o.Host, o.Port); err != nil {
		return err
	}
	if err := checkPort("MQTT", o.MQTTHost, o.MQTTPort); err != nil {
		return err
	}
	if b.server, err = server.NewServer(b.options); err != nil {
		return fmt.Errorf("configure the broker: %w", err)
	}
	log := newServerLog(o.Logger)
	b.server.SetLogger(log, false, false)
	b.server.Start()
	if reason := log.started(); reason != "" {
		return fmt.Errorf("start the broker: %s", reason)
	}
	return nil
}

// checkPort finds a taken port before the store is recovered, which can take long.
func checkPort(protocol, host string, port int) error {
	if port == 0 || port == AnyPort {
		return nil
	}
	listener, err := net.Listen("tcp", net.JoinHostPort(host, strconv.Itoa(port)))
	if err != nil {
		return fmt.Errorf("cannot open the %s port: %w", protocol, err)
	}
	return listener.Close()
}

// URL is where clients on this machine connect. It holds no credentials.
func (b *Broker) URL() string {
	scheme := "nats://"
	if b.options.TLSConfig != nil {
		scheme = "tls://"
	}
	return scheme + dialAddress(b.options.Host, b.options.Port)
}

// MQTTAddress is the host and port of the MQTT listener, or empty if there is none.
func (b *Broker) MQTTAddress() string {
	if b.options.MQTT.Port == 0 {
		return ""
	}
	return dialAddress(b.options.MQTT.Host, b.options.MQTT.Port)
}

func dialAddress(host string, port int) string {
	if addr, err := netip.ParseAddr(host); err == nil && addr.IsUnspecified() {
		host = "127.0.0.1"
	}
	return net.JoinHostPort(host, strconv.Itoa(port))
}

// InProcess connects a client of this process without a socket and with the
// broker's own credentials, so that it needs no certificate.
func (b *Broker) InProcess() nats.Option {
	return func(o *nats.Options) error {
		o.InProcessServer = b.server
		o.User, o.Password = b.options.Username, b.options.Password
		// A tls:// URL would make the client insist on a handshake.
		o.Url, o.Servers = "", nil
		return nil
	}
}

// Close stops the server, flushes the store and releases it. It may be called again.
func (b *Broker) Close() {
	b.closed.Do(func() {
		if b.server != nil {
			b.server.Shutdown()
			b.server.WaitForShutdown()
		}
		b.store.release()
	})
}
