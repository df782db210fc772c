// Package broker runs a NATS server with JetStream inside the process, and backs up and restores its store.
package broker

import (
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"strconv"
	"sync"
	"sync/atomic"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
)

// Broker is a running server. It leaves signals to its caller.
type Broker struct {
	options Options // with the ports that the first server chose
	store   *store
	running atomic.Pointer[instance]

	stop     chan struct{}
	watching sync.WaitGroup
	closed   sync.Once
}

// An instance is one run of the server.
type instance struct {
	server *server.Server
	log    *serverLog
}

func (i *instance) stop() {
	i.server.Shutdown()
	i.server.WaitForShutdown()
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
	if _, err := os.Stat(filepath.Join(store.dir, restoringFolder)); err == nil {
		store.release()
		return nil, fmt.Errorf("store %s: %w", store.dir, errHalfRestored)
	}
	b := &Broker{options: o, store: store, stop: make(chan struct{})}
	if err := b.start(); err != nil {
		b.Close()
		return nil, err
	}
	b.watching.Go(b.watch)
	return b, nil
}

func (b *Broker) start() error {
	o := b.options
	options, err := o.serverOptions(b.store.dir)
	if err != nil {
		return err
	}
	if err := checkPort("NATS", o.Host, o.Port); err != nil {
		return err
	}
	if err := checkPort("MQTT", o.MQTTHost, o.MQTTPort); err != nil {
		return err
	}
	next := &instance{log: newServerLog(o.Logger)}
	if next.server, err = server.NewServer(options); err != nil {
		return fmt.Errorf("configure the broker: %w", err)
	}
	next.server.SetLogger(next.log, false, false)
	next.server.Start()
	if reason := next.log.started(); reason != "" {
		next.stop()
		return fmt.Errorf("start the broker: %s", reason)
	}
	if b.running.Swap(next) == nil {
		b.options.Port, b.options.MQTTPort = options.Port, options.MQTT.Port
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
	if b.options.TLSCert != "" {
		scheme = "tls://"
	}
	return scheme + dialAddress(b.options.Host, b.options.Port)
}

// MQTTAddress is the host and port of the MQTT listener, or empty if there is none.
func (b *Broker) MQTTAddress() string {
	if b.options.MQTTPort == 0 {
		return ""
	}
	return dialAddress(b.options.MQTTHost, b.options.MQTTPort)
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
		o.InProcessServer = b
		o.User, o.Password = b.options.User, b.options.Password
		// A tls:// URL would make the client insist on a handshake.
		o.Url, o.Servers = "", nil
		return nil
	}
}

// InProcessConn connects to the server that is running at present.
func (b *Broker) InProcessConn() (net.Conn, error) { return b.running.Load().server.InProcessConn() }

// Close stops the server, flushes the store and releases it. It may be called again.
func (b *Broker) Close() {
	b.closed.Do(func() {
		close(b.stop)
		b.watching.Wait()
		if now := b.running.Load(); now != nil {
			now.stop()
		}
		b.store.release()
	})
}
