package security_test

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net/url"
	"os"
	"testing"

	"github.com/nats-io/jwt/v2"
	"github.com/nats-io/nkeys"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/internal/testkit/certs"
	"github.com/eigenfleet/eigenfleet/test/harness"
)

const badLogin = "refused the login"

func TestUserAndPassword(t *testing.T) {
	t.Parallel()
	s := server(t, config(t, "single.conf"))
	anonymous := newUser(t, s.URL())
	anonymous.isRefused(badLogin)
	anonymous.with("--user", "fleet", "--password", "not "+secret).isRefused(badLogin)
	anonymous.as("fleet").isAdmitted()
}

func TestAPasswordInTheURLReachesNoLog(t *testing.T) {
	t.Parallel()
	s := server(t, config(t, "single.conf"))
	at := func(userinfo string) user { return newUser(t, "nats://"+userinfo+"@"+s.Address) }
	right := at(url.UserPassword("fleet", password).String())
	right.isAdmitted()
	at("fleet:" + secret).isRefused(badLogin)
	at(secret).isRefused(badLogin) // a token
	for _, malformed := range []string{"fleet:" + password, "fleet:%" + secret, "fleet:a/" + secret, "fleet:a," + secret + " "} {
		if status := at(malformed).start("eigenfleet", "sites").Wait(); status != 2 {
			t.Errorf("%q in the URL: status %d, want 2", malformed, status)
		}
	}

	estimator := right.start("local-estimator", "--http", "off")
	estimator.WaitFor(`"connected"`)
	s.Kill()
	estimator.WaitFor("lost the connection")
	right.isRefused("no NATS server answers")
	right.start("local-estimator", "--http", "off").WaitFor("waiting for NATS")
	s.Up()
	estimator.WaitFor("connected to NATS")
}

func tlsServer(t *testing.T, authority *certs.Pair, mutual bool, mqtt string) *harness.Server {
	t.Helper()
	pair := authority.Issue(t, "broker")
	return server(t, config(t, "tls.conf"), text("NATS_TLS_CERT", pair.Cert), text("NATS_TLS_KEY", pair.Key),
		text("NATS_TLS_CA", authority.Cert), fmt.Sprint("NATS_TLS_VERIFY=", mutual), text("NATS_MQTT", mqtt))
}

func TestTLS(t *testing.T) {
	t.Parallel()
	authority := certs.NewAuthority(t)
	mqtt := harness.Address(t)
	fleet := newUser(t, tlsServer(t, authority, false, mqtt).URL()).as("fleet")
	fleet.isRefused("certificate")
	fleet.with("--tls-ca", certs.NewAuthority(t).Cert).isRefused("certificate")
	fleet.with("--tls-ca", authority.Cert).isAdmitted()

	pem, err := os.ReadFile(authority.Cert)
	testkit.Check(t, err)
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(pem)
	device, err := tls.Dial("tcp", mqtt, &tls.Config{RootCAs: roots})
	testkit.Check(t, err)
	device.Close()
}

func TestAClientThatExpectsTLSDoesNotFallBack(t *testing.T) {
	t.Parallel()
	s := server(t, config(t, "single.conf"))
	const reason = "secure connection not available"
	newUser(t, "tls://"+s.Address).as("fleet").isRefused(reason)
	newUser(t, s.URL(), "--tls-ca", certs.NewAuthority(t).Cert).as("fleet").isRefused(reason)
}

func TestMutualTLS(t *testing.T) {
	t.Parallel()
	authority := certs.NewAuthority(t)
	s := tlsServer(t, authority, true, harness.Address(t))
	fleet := newUser(t, s.URL(), "--tls-ca", authority.Cert).as("fleet")
	fleet.secrets = []string{"PRIVATE KEY"}
	showing := func(p *certs.Pair) user { return fleet.with("--tls-cert", p.Cert, "--tls-key", p.Key) }

	// The client may see the server's alert or only a closed connection, so the
	// reason is taken from the server.
	fleet.isRefused("")
	s.WaitFor("client didn't provide a certificate")
	showing(certs.NewAuthority(t).Issue(t, "stranger")).isRefused("")
	s.WaitFor("unknown authority")
	showing(authority.Issue(t, "north")).isAdmitted()
}

// identity is a key of NATS's decentralised login.
type identity struct {
	nkeys.KeyPair
	public string
}

func newIdentity(t *testing.T, kind nkeys.PrefixByte) identity {
	t.Helper()
	pair, err := nkeys.CreatePair(kind)
	testkit.Check(t, err)
	public, err := pair.PublicKey()
	testkit.Check(t, err)
	return identity{pair, public}
}

func (i identity) sign(t *testing.T, claims jwt.Claims) string {
	t.Helper()
	token, err := claims.Encode(i.KeyPair)
	testkit.Check(t, err)
	return token
}

// member returns a user with a credentials file that the account has issued.
func member(t *testing.T, s *harness.Server, account identity) user {
	t.Helper()
	id := newIdentity(t, nkeys.PrefixByteUser)
	token := account.sign(t, jwt.NewUserClaims(id.public))
	seed, err := id.Seed()
	testkit.Check(t, err)
	creds, err := jwt.FormatUserConfig(token, seed)
	testkit.Check(t, err)
	u := newUser(t, s.URL(), "--creds", writeFile(t, "user.creds", string(creds)))
	u.secrets = []string{string(seed), token}
	return u
}

func TestCredentialsFile(t *testing.T) {
	t.Parallel()
	operator := newIdentity(t, nkeys.PrefixByteOperator)
	system, fleet := newIdentity(t, nkeys.PrefixByteAccount), newIdentity(t, nkeys.PrefixByteAccount)
	claims := jwt.NewAccountClaims(fleet.public)
	claims.Limits.JetStreamLimits = jwt.JetStreamLimits{DiskStorage: jwt.NoLimit, MemoryStorage: jwt.NoLimit, Streams: jwt.NoLimit, Consumer: jwt.NoLimit}
	s := server(t, writeFile(t, "operator.conf", fmt.Sprintf(`
		jetstream { store_dir: $NATS_STORE }
		authorization { timeout: "30s" }
		operator: %q
		system_account: %[2]q
		resolver: MEMORY
		resolver_preload { %[2]s: %[3]q, %[4]s: %[5]q }`,
		operator.sign(t, jwt.NewOperatorClaims(operator.public)),
		system.public, operator.sign(t, jwt.NewAccountClaims(system.public)),
		fleet.public, operator.sign(t, claims))))

	newUser(t, s.URL()).isRefused(badLogin)
	member(t, s, newIdentity(t, nkeys.PrefixByteAccount)).isRefused(badLogin)
	newUser(t, s.URL(), "--creds", writeFile(t, "damaged.creds", secret+"\n")).isRefused("")
	member(t, s, fleet).isAdmitted()
}
