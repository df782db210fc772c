//go:build slow && linux

// Package packages checks the .deb and the .rpm that scripts/release.sh builds. It unpacks
// them in a temporary folder, and installs nothing.
package packages

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/test/harness"
)

const (
	version = "v1.2.3-rc1"
	config  = "/etc/eigenfleet/eigenfleet.yaml"
	unit    = "/usr/lib/systemd/system/eigenfleet.service"
)

var commands = []string{"eigenfleet", "producer", "local-estimator", "aggregator"}

// run returns all that a program prints in dir. It must succeed.
func run(t *testing.T, dir, program string, args ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), program, args...)
	cmd.Dir = dir
	cmd.Env = slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "EIGENFLEET_") })
	out, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%s %s: %v\n%s", program, strings.Join(args, " "), err, out)
	}
	return string(out)
}

func contains(t *testing.T, text string, wants ...string) {
	t.Helper()
	for _, want := range wants {
		if !strings.Contains(text, want) {
			t.Errorf("no %q in:\n%s", want, text)
		}
	}
}

func read(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	testkit.Check(t, err)
	return string(text)
}

func TestThePackagesAreSoundAndTheirCommandsWork(t *testing.T) {
	for _, tool := range []string{"dpkg-deb", "lintian", "rpm", "systemd-analyze"} {
		testkit.Tool(t, tool)
	}
	dist, root := t.TempDir(), t.TempDir()
	// With -trimpath, every package would be compiled once more.
	flags := strings.TrimSpace(run(t, dist, "go", "env", "GOFLAGS")) + " -trimpath=false"
	run(t, testkit.Root(t), "env", "DIST="+dist, "GOFLAGS="+flags, "scripts/release.sh", version, "linux/"+runtime.GOARCH)
	name := "eigenfleet_" + version + "_linux_" + runtime.GOARCH
	deb, rpm := filepath.Join(dist, name+".deb"), filepath.Join(dist, name+".rpm")
	run(t, dist, "dpkg-deb", "--raw-extract", deb, root)

	t.Run("checksums", func(t *testing.T) {
		contains(t, run(t, dist, "sha256sum", "--check", "eigenfleet_"+version+".sha256"), name+".deb: OK", name+".rpm: OK", name+".tar.gz: OK")
	})
	t.Run("deb", func(t *testing.T) {
		run(t, dist, "lintian", "--allow-root", "--fail-on", "error,warning", deb)
		contains(t, read(t, root+"/DEBIAN/control"), "Version: 1.2.3~rc1\n")
		contains(t, read(t, root+"/DEBIAN/conffiles"), config)
		listing := run(t, dist, "dpkg-deb", "--contents", deb)
		if !regexp.MustCompile(`(?m)^-rw-r----- root/eigenfleet .*` + config + `$`).MatchString(listing) {
			t.Errorf("the config is not private:\n%s", listing)
		}
	})
	t.Run("rpm", func(t *testing.T) { checkRPM(t, rpm, root) })
	t.Run("unit", func(t *testing.T) { checkUnit(t, root) })
	t.Run("commands", func(t *testing.T) { checkCommands(t, root) })
}

// checkRPM demands the same files and scripts as the .deb has, which is unpacked in root.
func checkRPM(t *testing.T, rpm, root string) {
	database := t.TempDir()
	query := func(format string) string {
		return run(t, root, "rpm", "--dbpath", database, "--query", "--package", "--queryformat", format, rpm)
	}
	contains(t, run(t, root, "rpm", "--dbpath", database, "--checksig", rpm), "digests OK")
	contains(t, query("%{NAME} %{VERSION} [%{REQUIRENAME} ]"), "eigenfleet 1.2.3~rc1 ", "/usr/sbin/useradd")
	files := query(`[%{FILEMODES:perms} %{FILEUSERNAME}:%{FILEGROUPNAME} <%{FILEFLAGS:fflags}> %{FILEDIGESTS}  %{FILENAMES}\n]`)
	want := map[string]string{config: "-rw-r----- root:eigenfleet <cn>", unit: "-rw-r--r-- root:root <>"} // cn: a config that no upgrade replaces
	for _, command := range commands {
		want["/usr/bin/"+command] = "-rwxr-xr-x root:root <>"
	}
	for path, attributes := range want {
		digest, _, _ := strings.Cut(run(t, root, "sha256sum", root+path), " ")
		contains(t, files, fmt.Sprintf("%s %s  %s\n", attributes, digest, path))
	}
	for tag, script := range map[string]string{"PREIN": "preinst", "POSTIN": "postinst", "PREUN": "prerm", "POSTUN": "postrm"} {
		contains(t, query("%{"+tag+"}"), strings.TrimSpace(read(t, root+"/DEBIAN/"+script)))
	}
}

func checkUnit(t *testing.T, root string) {
	// The unit is checked among this machine's own, where its command is not installed.
	moved := filepath.Join(t.TempDir(), filepath.Base(unit))
	text := strings.Replace(read(t, root+unit), "ExecStart=", "ExecStart="+root, 1)
	testkit.Check(t, os.WriteFile(moved, []byte(text), 0o644))
	// An unknown setting is only a warning, with status 0.
	if said := run(t, root, "systemd-analyze", "verify", "--man=no", moved); strings.Contains(said, filepath.Base(unit)) {
		t.Errorf("systemd-analyze verify:\n%s", said)
	}
	run(t, root, "systemd-analyze", "security", "--offline=true", "--threshold=15", moved) // an exposure of 1.5 in 10
	contains(t, text, "StateDirectory=eigenfleet\n")
	contains(t, read(t, root+config), "\nstore: /var/lib/eigenfleet\n")
	documentation := regexp.MustCompile(`Documentation=file:(.*)`).FindStringSubmatch(text)
	contains(t, read(t, root+documentation[1]), config)
}

func checkCommands(t *testing.T, root string) {
	dir, eigenfleet := t.TempDir(), root+"/usr/bin/eigenfleet"
	for _, command := range commands {
		contains(t, run(t, dir, root+"/usr/bin/"+command, "--version"), version)
	}
	testkit.Check(t, os.WriteFile(filepath.Join(dir, "north.csv"), []byte("flow,power\n4,9\n1,3\n6,11\n2,6\n"), 0o600))
	contains(t, run(t, dir, eigenfleet, "run", "north.csv"), "4 rows of 2 columns from 1 site")

	// This is the unit's own command line. Variables move only the store and the ports.
	line := regexp.MustCompile(`ExecStart=(.*)`).FindStringSubmatch(read(t, root+unit))[1]
	words := strings.Fields(strings.ReplaceAll(" "+line, " /", " "+root+"/"))
	store, listen := filepath.Join(dir, "store"), harness.Address(t)
	server := harness.Command{Path: words[0], Args: words[1:], Env: []string{
		"EIGENFLEET_STORE=" + store, "EIGENFLEET_LISTEN=" + listen, "EIGENFLEET_MQTT=127.0.0.1:0", "EIGENFLEET_HTTP=127.0.0.1:0",
	}}.Start(t)
	server.WaitFor("Dashboard")
	run(t, dir, root+"/usr/bin/producer", "--nats", "nats://"+listen, "north.csv")
	contains(t, run(t, dir, eigenfleet, "model", "--nats", "nats://"+listen, "--wait-rows", "4", "--timeout", testkit.Patience.String()), "4 rows of 2 columns from 1 site")
	contains(t, run(t, dir, eigenfleet, "backup", "--config", root+config, "--store", store, dir), "1 pipeline")
	server.Stop()
}
