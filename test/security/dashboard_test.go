package security_test

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net/http"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/internal/testkit/certs"
	"github.com/eigenfleet/eigenfleet/test/harness"
)

// A browser asks one dashboard for pages.
type browser struct {
	t      *testing.T
	client *http.Client
	url    string
}

// expect waits for a path to have a status, when asked for under a host name and a password.
func (b browser) expect(status int, path, host, password string) {
	b.t.Helper()
	testkit.Eventually(b.t, func() error {
		request, err := http.NewRequestWithContext(b.t.Context(), http.MethodGet, b.url+path, nil)
		testkit.Check(b.t, err)
		if request.Host = host; password != "" {
			request.SetBasicAuth("ops", password)
		}
		response, err := b.client.Do(request)
		if err != nil {
			return err
		}
		if response.Body.Close(); response.StatusCode != status {
			return fmt.Errorf("%s at %q: %s, want %d", path, host, response.Status, status)
		}
		return nil
	})
}

// onBothDashboards starts an aggregator and a serve with the same flags.
func onBothDashboards(t *testing.T, flags []string, test func(address string, p *harness.Process)) {
	t.Parallel()
	broker := server(t, config(t, "single.conf"))
	for name, args := range map[string][]string{
		"aggregator": {"--nats", broker.URL(), "--user", "fleet", "--password", password},
		"eigenfleet": {"serve", "--listen", "0", "--mqtt", "off", "--store", t.TempDir()},
	} {
		address := harness.Address(t)
		p := harness.Start(t, name, append(append(args, "--http", address), flags...)...)
		keepsSecrets(t, p, secret)
		test(address, p)
	}
}

func TestADashboardOnLoopbackRefusesOtherHosts(t *testing.T) {
	onBothDashboards(t, nil, func(address string, p *harness.Process) {
		b := browser{t, http.DefaultClient, "http://" + address}
		b.expect(http.StatusOK, "/api/sites", "localhost", "")
		b.expect(http.StatusForbidden, "/api/sites", "rebound.example", "")
		p.WaitFor("--http-host")
	})
}

func TestADashboardWithALoginAndTLS(t *testing.T) {
	authority := certs.NewAuthority(t)
	pair, roots := authority.Issue(t, "fleet.example"), x509.NewCertPool()
	pem, err := os.ReadFile(authority.Cert)
	testkit.Check(t, err)
	roots.AppendCertsFromPEM(pem)
	client := &http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}}}
	flags := []string{"--http-user", "ops", "--http-password", password, "--http-tls-cert", pair.Cert, "--http-tls-key", pair.Key, "--http-host", "fleet.example"}
	onBothDashboards(t, flags, func(address string, p *harness.Process) {
		b := browser{t, client, "https://" + address}
		p.WaitFor(b.url)
		b.expect(http.StatusOK, "/readyz", "", "")
		for _, path := range []string{"/", "/api/sites", "/metrics"} {
			b.expect(http.StatusOK, path, "fleet.example", password)
			b.expect(http.StatusUnauthorized, path, "fleet.example", "")
			b.expect(http.StatusUnauthorized, path, "fleet.example", strings.ToUpper(password))
		}
		browser{t, client, "http://" + address}.expect(http.StatusBadRequest, "/", "", password)
	})
}

func TestAViewerAloneClosesADashboardOnLoopback(t *testing.T) {
	onBothDashboards(t, []string{"--viewer-user", "ops", "--viewer-password", password}, func(address string, p *harness.Process) {
		b := browser{t, http.DefaultClient, "http://" + address}
		b.expect(http.StatusOK, "/metrics", "", password)
		b.expect(http.StatusForbidden, "/api/operator", "", password)
		b.expect(http.StatusUnauthorized, "/api/operator", "", "")
		p.WaitFor("only a viewer's login")
	})
}

func TestAViewerSharesNothingWithTheOperator(t *testing.T) {
	t.Parallel()
	operator := []string{"--http", "0", "--http-user", "ops", "--http-password", password}
	// On an address beyond loopback the broker's login is the operator's. It is refused before anything listens.
	standIn := []string{"--http", ":0", "--user", "ops", "--password", password}
	for _, login := range [][]string{operator, standIn} {
		for want, viewer := range map[string][]string{
			"--viewer-user is also":     {"--viewer-user", "ops", "--viewer-password", "another"},
			"--viewer-password is also": {"--viewer-user", "guest", "--viewer-password", password},
			"go together":               {"--viewer-user", "guest"},
		} {
			p := harness.Start(t, "eigenfleet", slices.Concat([]string{"serve", "--store", t.TempDir(), "--listen", "0", "--mqtt", "off"}, login, viewer)...)
			keepsSecrets(t, p, secret)
			if code := p.Wait(); code != 2 || !strings.Contains(p.Stderr(), want) {
				t.Errorf("%v: exit %d, %s", viewer, code, p.Stderr())
			}
		}
	}
}
