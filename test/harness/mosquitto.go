package harness

import (
	"net"
	"os"
	"os/user"
	"path/filepath"
	"strings"
	"testing"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

// Mosquitto starts that broker on a loopback address, with further lines of configuration.
func Mosquitto(t testing.TB, address string, config ...string) *Process {
	t.Helper()
	program := "/usr/sbin/mosquitto" // Debian keeps it off a user's path
	if _, err := os.Stat(program); err != nil {
		program = testkit.Tool(t, "mosquitto")
	}
	me, err := user.Current()
	testkit.Check(t, err)
	host, port, _ := net.SplitHostPort(address)
	path := filepath.Join(t.TempDir(), "mosquitto.conf")
	config = append([]string{"user " + me.Username, "listener " + port + " " + host}, config...)
	testkit.Check(t, os.WriteFile(path, []byte(strings.Join(config, "\n")+"\n"), 0o600))
	p := Command{Path: program, Args: []string{"-c", path}}.Start(t)
	p.WaitFor(" running")
	return p
}
