package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/nats-io/nats.go"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/eigenfleet/eigenfleet/pipeline"
)

// Network holds the flags that say how to reach a pipeline.
type Network struct {
	pipeline.Options

	url, creds, inboxPrefix string
	login                   Login
	tls                     TLSFiles
}

// Login is a user and password.
type Login struct{ User, Password string }

// TLSFiles names the PEM files of one end of a TLS connection.
type TLSFiles struct{ CA, Cert, Key string }

// Bind declares the flags.
func (n *Network) Bind(flags *pflag.FlagSet) {
	flags.StringVar(&n.url, "nats", nats.DefaultURL, "`URL` of the NATS server, or a list")
	BindPipeline(flags, &n.Options)
	flags.StringVar(&n.HubDomain, "hub-domain", "", "on a leaf node, the JetStream `domain` of the hub")
	flags.StringVar(&n.creds, "creds", "", "NATS credentials `file`")
	flags.StringVar(&n.login.User, "user", "", "`name` to log in with")
	flags.StringVar(&n.login.Password, "password", "", "the user's `password`; safer in EIGENFLEET_PASSWORD")
	flags.StringVar(&n.tls.CA, "tls-ca", "", "PEM `file` of the authority that signed the server's certificate")
	flags.StringVar(&n.tls.Cert, "tls-cert", "", "PEM `file` of the client certificate, for mutual TLS")
	flags.StringVar(&n.tls.Key, "tls-key", "", "PEM `file` of the client certificate's key")
	flags.StringVar(&n.inboxPrefix, "inbox-prefix", "", "`subject` under which replies arrive (default _INBOX)")
}

// DefaultPipeline is the name of a pipeline for which none is given.
const DefaultPipeline = "default"

// BindPipeline declares --pipeline.
func BindPipeline(flags *pflag.FlagSet, o *pipeline.Options) {
	flags.StringVar(&o.Pipeline, pipelineFlag, DefaultPipeline, "`name` of the pipeline; several can share a broker, and a --config file")
}

// BindBacklog declares --backlog.
func BindBacklog(flags *pflag.FlagSet, o *pipeline.Options) {
	parsedVar(flags, &o.Backlog, "backlog", "total `size` of waiting shards at which producers are slowed (default 1GiB, or less if room is short)", parseSize)
}

// BindStreams declares the flags of a service that creates the streams.
func (n *Network) BindStreams(flags *pflag.FlagSet) {
	CountVar(flags, &n.Replicas, "replicas", "`copies` of each stream in a NATS cluster (default 3 there, otherwise 1)", 1, 5)
	BindBacklog(flags, &n.Options)
}

// Connect reaches the broker or fails at once, as an operator expects.
func (n *Network) Connect(cmd *cobra.Command) (*pipeline.Client, error) {
	return n.connect(cmd.Context(), cmd, false)
}

// Await keeps trying to reach the broker until ctx ends, as a service must.
func (n *Network) Await(ctx context.Context, cmd *cobra.Command) (*pipeline.Client, error) {
	return n.connect(ctx, cmd, true)
}

func (n *Network) connect(ctx context.Context, cmd *cobra.Command, wait bool) (*pipeline.Client, error) {
	options, err := n.natsOptions()
	if err != nil {
		return nil, err
	}
	o := n.Options
	o.Wait, o.Logger, o.SharedBy = wait, Logger(cmd), PipelineCount(cmd)
	client, err := pipeline.Connect(ctx, n.url, o, append(options, nats.Name(cmd.CommandPath()))...)
	switch {
	case errors.Is(err, nats.ErrNoServers):
		return nil, fmt.Errorf("no NATS server answers at %s: start one with 'eigenfleet serve', or name yours with --nats", n.servers())
	case errors.Is(err, nats.ErrAuthorization):
		return nil, fmt.Errorf("%s refused the login: check --user and --password, or --creds", n.servers())
	}
	return client, err
}

func (n *Network) natsOptions() ([]nats.Option, error) {
	if err := cmp.Or(checkServers(n.url), n.login.Check(""), n.tls.Check(""), Usage(n.Validate())); err != nil {
		return nil, err
	}
	var options []nats.Option
	if n.creds != "" {
		options = append(options, nats.UserCredentials(n.creds))
	}
	if n.login.User != "" {
		options = append(options, nats.UserInfo(n.login.User, n.login.Password))
	}
	if n.tls.CA != "" {
		options = append(options, nats.RootCAs(n.tls.CA))
	}
	if n.tls.Cert != "" {
		options = append(options, nats.ClientCert(n.tls.Cert, n.tls.Key))
	}
	if n.inboxPrefix != "" {
		options = append(options, nats.CustomInboxPrefix(n.inboxPrefix))
	}
	return options, nil
}

// Check refuses half a login. The prefix is that of its flags.
func (l Login) Check(prefix string) error {
	if (l.User == "") != (l.Password == "") {
		return Usagef("--%suser and --%[1]spassword go together", prefix)
	}
	return nil
}

// Check refuses a certificate without its key, or the reverse. The prefix is that of the flags.
func (f TLSFiles) Check(prefix string) error {
	if (f.Cert == "") != (f.Key == "") {
		return Usagef("--%stls-cert and --%[1]stls-key go together", prefix)
	}
	return nil
}

// Host returns that of the first server, with the login and TLS files for it.
func (n *Network) Host() (string, Login, TLSFiles) {
	first, _, _ := strings.Cut(n.url, ",")
	host, login := Loopback, n.login
	if u, err := url.Parse(withScheme(first)); err == nil && u.Host != "" {
		password, _ := u.User.Password()
		host, login = strings.TrimSuffix(u.Host, ":"+u.Port()), cmp.Or(login, Login{u.User.Username(), password})
	}
	return host, login, n.tls
}

// servers returns the servers' URLs without their credentials.
func (n *Network) servers() string {
	urls := strings.Split(n.url, ",")
	for i, server := range urls {
		urls[i] = redact(withScheme(server))
	}
	return strings.Join(urls, ", ")
}

func withScheme(server string) string {
	if server = strings.TrimSpace(server); !strings.Contains(server, "://") {
		return "nats://" + server
	}
	return server
}

// checkServers refuses a malformed URL without repeating it: a parser's error
// would, with any password that it holds.
func checkServers(list string) error {
	for server := range strings.SplitSeq(list, ",") {
		if !WellFormed(withScheme(server), "nats", "tls", "ws", "wss") {
			return Usagef("--nats takes URLs such as nats://host:4222; percent-encode any punctuation in a password")
		}
	}
	return nil
}

// WellFormed reports whether text is a URL with a host and one of the schemes,
// in which no credentials have spilled past the host.
func WellFormed(text string, schemes ...string) bool {
	u, err := url.Parse(text)
	return err == nil && u.Host != "" && slices.Contains(schemes, u.Scheme) && !strings.Contains(u.Path+u.RawQuery+u.Fragment, "@")
}
