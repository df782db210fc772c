package embedded

import (
	"net"
	"strings"
	"testing"

	"github.com/spf13/pflag"

	"github.com/eigenfleet/eigenfleet/internal/app/cli"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

func TestAnExposedServerNeedsCredentials(t *testing.T) {
	for args, allowed := range map[string]bool{
		"--listen 4222 --http localhost:80 --mqtt [::1]:1883": true,
		"--listen :4222":                                        false,
		"--mqtt 0.0.0.0:1883":                                   false,
		"--http [::]:8080":                                      false,
		"--listen :4222 --user u":                               false,
		"--listen :4222 --tls-cert c --tls-key k":               false,
		"--listen :4222 --tls-cert c --tls-key k --tls-ca a":    true,
		"--http :8080 --tls-cert c --tls-key k --tls-ca a":      false,
		"--listen :4222 --http :8080 --user u --password p":     true,
		"--listen :4222 --http :8080 --mqtt :1883 --insecure=1": true,
		"--http :8080 --http-user u --http-password p":          true,
		"--listen :4222 --http-user u --http-password p":        false,
	} {
		var e Server
		flags := pflag.NewFlagSet("", pflag.ContinueOnError)
		e.Bind(flags)
		testkit.Check(t, flags.Parse(strings.Fields(args)))
		if err := e.check(); (err == nil) != allowed {
			t.Errorf("%s: %v", args, err)
		}
	}
}

func TestATakenPortMovesOnlyIfItMay(t *testing.T) {
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	testkit.Check(t, err)
	defer taken.Close()
	address := cli.Address{Host: cli.Loopback, Port: taken.Addr().(*net.TCPAddr).Port}
	if brokerPort(address, true) == address.Port || brokerPort(address, false) != address.Port {
		t.Error("it does not")
	}
}
