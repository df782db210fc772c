package broker_test

import (
	"strings"
	"testing"

	"github.com/nats-io/nats.go"

	"github.com/eigenfleet/eigenfleet/internal/app/broker"
	"github.com/eigenfleet/eigenfleet/internal/app/broker/brokertest"
	"github.com/eigenfleet/eigenfleet/internal/testkit/certs"
)

func TestTLSAdmitsWhomItShould(t *testing.T) {
	authority := certs.NewAuthority(t)
	own, site := authority.Issue(t, "broker"), authority.Issue(t, "site")
	stranger := certs.NewAuthority(t).Issue(t, "site")
	trust := nats.RootCAs(authority.Cert)
	for _, clientCA := range []string{"", authority.Cert} {
		b := brokertest.Start(t, func(o *broker.Options) { o.TLSCert, o.TLSKey, o.TLSCA = own.Cert, own.Key, clientCA })
		if !strings.HasPrefix(b.URL(), "tls://") {
			t.Errorf("URL %s", b.URL())
		}
		for name, c := range map[string]struct {
			options  []nats.Option
			admitted bool
		}{
			"in process":      {[]nats.Option{b.InProcess()}, true},
			"own certificate": {[]nats.Option{trust, nats.ClientCert(site.Cert, site.Key)}, true},
			"no certificate":  {[]nats.Option{trust}, clientCA == ""},
			"stranger":        {[]nats.Option{trust, nats.ClientCert(stranger.Cert, stranger.Key)}, clientCA == ""},
		} {
			if _, err := connect(t, b, c.options...); (err == nil) != c.admitted {
				t.Errorf("client authority %q, %s: got %v", clientCA, name, err)
			}
		}
	}
}
