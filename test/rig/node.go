package rig

import (
	"maps"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/test/harness"
)

// A Config is a file of configs/ with values for its variables.
type Config struct {
	File string
	// Variables adds to or overrides those that all files have. A value that is not
	// a list is quoted.
	Variables map[string]string
	// Inside adds a setting to a block, by its name; "" is the top level.
	Inside map[string]string
	Flags  []string
}

// A Node is a nats-server on one of the shipped configurations.
type Node struct {
	*harness.Server
	Store string // JetStream's folder
}

// Prepare returns a node that is not yet up.
func (c Config) Prepare(t testing.TB) *Node {
	t.Helper()

	variables := map[string]string{
		"NATS_NAME": "nats-server", "NATS_STORE": t.TempDir(), "NATS_HTTP": harness.Address(t), "NATS_MQTT": harness.Address(t),
		"NATS_USER": "", "NATS_PASSWORD": "",
		"NATS_LISTEN": "127.0.0.1:-1", // the harness sets the port
	}
	maps.Copy(variables, c.Variables)
	command := harness.Command{Name: variables["NATS_NAME"], Args: append([]string{"-c", c.write(t)}, c.Flags...)}
	for name, value := range variables {
		if !strings.HasPrefix(value, "[") {
			value = strconv.Quote(value)
		}
		command.Env = append(command.Env, name+"="+value)
	}
	return &Node{harness.NewServer(t, command), variables["NATS_STORE"]}
}

func (c Config) write(t testing.TB) string {
	t.Helper()
	shipped, err := os.ReadFile(filepath.Join(testkit.Root(t), "configs", c.File))
	testkit.Check(t, err)
	text := string(shipped)
	for block, setting := range c.Inside {
		if opening := "\n" + block + " {\n"; block == "" {
			text += "\n" + setting + "\n"
		} else if strings.Contains(text, opening) {
			text = strings.Replace(text, opening, opening+setting+"\n", 1)
		} else {
			t.Fatalf("%s has no block %s", c.File, block)
		}
	}
	path := filepath.Join(t.TempDir(), c.File)
	testkit.Check(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

// Single starts one server on configs/single.conf, and a rig for it.
func Single(t testing.TB, shape Shape, inside map[string]string) (*Rig, *Node) {
	t.Helper()
	node := Config{File: "single.conf", Inside: inside}.Prepare(t)
	return New(t, node.Up().URL(), shape), node
}
