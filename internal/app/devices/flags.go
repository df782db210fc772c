// Package devices holds the flags of a gateway, which producer and serve share, and shows
// what a dry run finds.
package devices

import (
	"cmp"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/eigenfleet/eigenfleet/internal/app/cli"
	"github.com/eigenfleet/eigenfleet/internal/input/gateway"
)

// Flags say where a gateway takes messages from.
type Flags struct {
	// Address is where HTTP requests are answered.
	Address cli.Address

	addressFlag, token string
	tls                cli.TLSFiles
	measurements       []string

	topics                    []string
	broker, version, clientID string
	login                     cli.Login
	brokerTLS                 cli.TLSFiles
}

// Bind declares the flags. That of the HTTP address has the given name.
func (f *Flags) Bind(flags *pflag.FlagSet, address string) {
	f.addressFlag = address
	cli.AddressVar(flags, &f.Address, address, "`address` such as 8086 that takes line protocol, Prometheus remote write and JSON over HTTP (default off)")
	flags.StringVar(&f.token, "gateway-token", "", "`secret` that those requests must carry; safer in EIGENFLEET_GATEWAY_TOKEN")
	flags.StringVar(&f.tls.Cert, "gateway-tls-cert", "", "PEM `file` of that address's certificate, which turns on HTTPS")
	flags.StringVar(&f.tls.Key, "gateway-tls-key", "", "PEM `file` of that certificate's key")
	flags.StringSliceVar(&f.measurements, "measurement", nil, "`patterns` of the measurements or metrics sent to that address that are this pipeline's, where --config has several")
	flags.StringSliceVar(&f.topics, "topic", nil, "MQTT `patterns` to subscribe to, such as tele/{site}/SENSOR or {site}/sensor/{column}/state")
	flags.StringVar(&f.broker, "from-mqtt", "", "`URL` of the broker that has those topics: mqtt://, mqtts://, ws:// or wss:// (default the pipeline's own)")
	flags.StringVar(&f.login.User, "mqtt-user", "", "`name` to log in to that broker with")
	flags.StringVar(&f.login.Password, "mqtt-password", "", "that user's `password`; safer in EIGENFLEET_MQTT_PASSWORD")
	flags.StringVar(&f.brokerTLS.CA, "mqtt-ca", "", "PEM `file` of the authority that signed that broker's certificate")
	flags.StringVar(&f.brokerTLS.Cert, "mqtt-cert", "", "PEM `file` of the client certificate for that broker")
	flags.StringVar(&f.brokerTLS.Key, "mqtt-key", "", "PEM `file` of that certificate's key")
	cli.ChoiceVar(flags, &f.version, "mqtt-version", "`version` of MQTT, by default the latest that the broker speaks", gateway.MQTT3, gateway.MQTT5)
	flags.StringVar(&f.clientID, "mqtt-client-id", "", "`name` of the gateway's session at that broker (default made of the pipeline and the topics)")
}

// The flags that only one way in has a use for.
var (
	httpFlags = []string{"gateway-token", "gateway-tls-cert", "gateway-tls-key", "measurement"}
	mqttFlags = []string{"from-mqtt", "mqtt-user", "mqtt-password", "mqtt-ca", "mqtt-cert", "mqtt-key", "mqtt-version", "mqtt-client-id"}
)

// On reports whether there is a way in.
func (f *Flags) On() bool { return !f.Address.Off() || len(f.topics) > 0 }

// Off closes both ways in.
func (f *Flags) Off() { f.Address, f.topics = cli.Address{}, nil }

// Check refuses flags that contradict each other or have no effect. Insecure allows an
// address other than loopback without a token.
func (f *Flags) Check(cmd *cobra.Command, insecure bool) (err error) {
	if f.Address.Off() {
		err = cli.Idle(cmd, "without --"+f.addressFlag, httpFlags...)
	}
	if len(f.topics) == 0 {
		err = cmp.Or(err, cli.Idle(cmd, "without --topic", mqttFlags...))
	}
	for _, pattern := range f.topics {
		_, bad := gateway.ParseTopic(pattern)
		err = cmp.Or(err, cli.Usage(bad))
	}
	switch {
	case err != nil:
		return err
	case f.Address.Exposed() && f.token == "" && !insecure:
		return cli.Usagef("--%s %s takes rows from other machines: set --gateway-token, or --insecure", f.addressFlag, f.Address)
	case (f.brokerTLS.Cert == "") != (f.brokerTLS.Key == ""):
		return cli.Usagef("--mqtt-cert and --mqtt-key go together")
	case f.broker != "" && !cli.WellFormed(withScheme(f.broker), "mqtt", "mqtts", "tcp", "ssl", "tls", "ws", "wss"):
		return cli.Usagef("--from-mqtt takes a URL such as mqtt://host:1883; percent-encode any punctuation in a password")
	}
	return f.tls.Check("gateway-")
}

func withScheme(broker string) string {
	if strings.Contains(broker, "://") {
		return broker
	}
	return "mqtt://" + broker
}

// Own is how to reach the MQTT port of the pipeline's own broker.
type Own struct {
	URL   string
	Login cli.Login
	TLS   *tls.Config
}

func (f *Flags) subscription(pipeline string, own func() (Own, error)) (*gateway.MQTT, error) {
	to, err := Own{URL: withScheme(f.broker)}, error(nil)
	if f.broker == "" {
		if to, err = own(); err != nil {
			return nil, err
		}
	}
	if f.brokerTLS != (cli.TLSFiles{}) {
		if to.TLS, err = tlsConfig(f.brokerTLS); err != nil {
			return nil, fmt.Errorf("the TLS files for MQTT: %w", err)
		}
	}
	address, _ := url.Parse(to.URL) // it has been checked
	inURL, _ := address.User.Password()
	m := &gateway.MQTT{
		User: cmp.Or(f.login.User, address.User.Username(), to.Login.User), Password: cmp.Or(f.login.Password, inURL, to.Login.Password),
		URL: address, TLS: to.TLS, Version: f.version, ClientID: f.clientID, Pipeline: pipeline, Broker: "the pipeline's own broker",
	}
	if f.broker == "" {
		m.Version = cmp.Or(m.Version, gateway.MQTT3) // nats-server logs an error at any other
	}
	// Whoever names a certificate never falls back to plain text.
	switch address.User = nil; {
	case address.Scheme == "ws" && m.TLS != nil:
		address.Scheme = "wss"
	case strings.HasPrefix(address.Scheme, "ws"):
	case m.TLS != nil || address.Scheme != "mqtt" && address.Scheme != "tcp":
		address.Scheme = "mqtts"
	}
	for _, pattern := range f.topics {
		topic, _ := gateway.ParseTopic(pattern) // it has been checked
		m.Topics = append(m.Topics, topic)
	}
	if f.broker != "" {
		m.Broker = address.Host
	}
	return m, nil
}

// CachedMemory returns where, in the user's cache, a producer's gateway keeps what it needs
// after a restart.
func CachedMemory(natsURL, pipeline string) gateway.Memory {
	cache, _ := os.UserCacheDir()
	name := sha256.Sum256(fmt.Appendf(nil, "%q %q", natsURL, pipeline))
	return gateway.Memory(filepath.Join(cmp.Or(cache, os.TempDir()), "eigenfleet", fmt.Sprintf("gateway-%.6x", name)))
}

// tlsConfig returns nil if there are no files.
func tlsConfig(files cli.TLSFiles) (*tls.Config, error) {
	if files == (cli.TLSFiles{}) {
		return nil, nil
	}
	config := &tls.Config{}
	if files.Cert != "" {
		certificate, err := tls.LoadX509KeyPair(files.Cert, files.Key)
		if err != nil {
			return nil, err
		}
		config.Certificates = []tls.Certificate{certificate}
	}
	if files.CA != "" {
		text, err := os.ReadFile(files.CA)
		if config.RootCAs = x509.NewCertPool(); err != nil || !config.RootCAs.AppendCertsFromPEM(text) {
			return nil, cmp.Or(err, fmt.Errorf("%s holds no PEM certificate", files.CA))
		}
	}
	return config, nil
}
