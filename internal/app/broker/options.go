package broker

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"net/netip"
	"strings"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/rs/zerolog"
)

// AnyPort asks for a port that is free.
const AnyPort = server.RANDOM_PORT

// ErrExposed refuses a broker that other machines could use unauthenticated.
var ErrExposed = errors.New("an address other than loopback needs a user and password, client certificates or --insecure")

// Options says where a broker listens, whom it admits and where it stores.
type Options struct {
	// Host is the address to listen on. The default is 127.0.0.1.
	Host string
	// Port is the NATS port, or AnyPort. The default is 4222.
	Port int
	// MQTTHost is the address of the MQTT listener. The default is Host.
	MQTTHost string
	// MQTTPort is the MQTT port, or AnyPort. Zero means no MQTT.
	MQTTPort int

	// Store is JetStream's folder. It is created if need be.
	Store string
	// Scratch marks a store that will be thrown away, so that writes need not
	// be synced. With no Store, the broker makes a folder and Close removes it.
	Scratch bool
	// MaxPayload is the largest message in bytes. The default is 1 MiB.
	MaxPayload int32

	// User and Password, if set, are demanded of NATS and MQTT clients.
	User, Password string
	// TLSCert and TLSKey are PEM files that turn on TLS for both listeners.
	TLSCert, TLSKey string
	// TLSCA is a PEM file. If set, clients need a certificate signed by it.
	TLSCA string
	// Insecure allows an address other than loopback without authentication.
	Insecure bool

	// Logger gets the server's warnings and errors, and its notices as debug.
	Logger zerolog.Logger
}

func (o Options) withDefaults() Options {
	o.Host = cmp.Or(o.Host, "127.0.0.1")
	o.Port = cmp.Or(o.Port, server.DEFAULT_PORT)
	o.MQTTHost = cmp.Or(o.MQTTHost, o.Host)
	return o
}

func (o Options) validate() error {
	switch {
	case o.Store == "" && !o.Scratch:
		return errors.New("the broker needs a store folder")
	case (o.User == "") != (o.Password == ""):
		return errors.New("the broker needs both a user and a password, or neither")
	case (o.TLSCert == "") != (o.TLSKey == ""), o.TLSCA != "" && o.TLSCert == "":
		return errors.New("the broker needs both a certificate and its key for TLS")
	case o.User != "", o.TLSCA != "", o.Insecure:
		return nil
	case !isLoopback(o.Host):
		return fmt.Errorf("listen on %s: %w", o.Host, ErrExposed)
	case o.MQTTPort != 0 && !isLoopback(o.MQTTHost):
		return fmt.Errorf("listen for MQTT on %s: %w", o.MQTTHost, ErrExposed)
	}
	return nil
}

// isLoopback trusts no name but localhost, since what a name resolves to can change.
func isLoopback(host string) bool {
	addr, err := netip.ParseAddr(host)
	return strings.EqualFold(host, "localhost") || err == nil && addr.IsLoopback()
}

func (o Options) tlsConfig() (*tls.Config, error) {
	if o.TLSCert == "" {
		return nil, nil
	}
	config, err := server.GenTLSConfig(&server.TLSConfigOpts{
		CertFile: o.TLSCert, KeyFile: o.TLSKey, CaFile: o.TLSCA, Verify: o.TLSCA != "",
	})
	if err != nil {
		return nil, fmt.Errorf("the broker's TLS files: %w", err)
	}
	return config, nil
}

func (o Options) serverOptions(store string) (*server.Options, error) {
	config, err := o.tlsConfig()
	if err != nil {
		return nil, err
	}
	// The server's own limit of 2 s turns away clients on a busy machine.
	const handshakeSeconds = 10
	return &server.Options{
		ServerName: "eigenfleet", // MQTT sessions are stored under it
		Host:       o.Host,
		Port:       o.Port,
		MaxPayload: o.MaxPayload,
		NoSigs:     true,

		JetStream: true,
		StoreDir:  store,
		// By default this follows from the space that is free at the start, and would stay
		// low after more is freed. The streams have limits of their own.
		JetStreamMaxStore:      1 << 60,
		SyncAlways:             !o.Scratch,
		DisableJetStreamBanner: true,

		Username:    o.User,
		Password:    o.Password,
		AuthTimeout: handshakeSeconds,
		TLSConfig:   config,
		TLSVerify:   o.TLSCA != "",
		TLSTimeout:  handshakeSeconds,

		MQTT: server.MQTTOpts{
			Host: o.MQTTHost, Port: o.MQTTPort,
			AuthTimeout: handshakeSeconds, TLSConfig: config, TLSTimeout: handshakeSeconds,
		},
	}, nil
}
