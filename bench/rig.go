package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/eigenfleet/eigenfleet/pipeline"
)

// brokerConfig has the durability of the configurations that ship.
const brokerConfig = `listen: "127.0.0.1:-1"
ports_file_dir: %[1]q
jetstream { store_dir: %[1]q, sync_interval: always }
`

// A rig is a broker and services, each in its own process, and clients for them.
type rig struct {
	session   *session
	dir, url  string
	processes map[string]*process // by program
	client    *pipeline.Client
	js        jetstream.JetStream // a plain NATS client
	rows      int64               // sent so far
}

// A service is a program's name, followed by its flags.
type service []string

var estimatorService = service{"local-estimator"}

func aggregatorService(rank int) service {
	return service{"aggregator", "--rank", fmt.Sprint(rank), "--http", "off"}
}

// withRig starts the services on a new broker, and clears up after use.
func (s *session) withRig(ctx context.Context, services []service, use func(*rig) error) (err error) {
	r := &rig{session: s, processes: map[string]*process{}}
	if r.dir, err = os.MkdirTemp(s.dir, "broker-"); err != nil {
		return err
	}
	defer func() {
		for _, p := range r.processes {
			p.stop()
		}
		err = errors.Join(err, os.RemoveAll(r.dir))
	}()
	if err := r.startBroker(ctx); err != nil {
		return err
	}
	if r.client, err = pipeline.Connect(ctx, r.url, pipeline.Options{}); err != nil {
		return err
	}
	defer r.client.Close()
	conn, err := nats.Connect(r.url)
	if err != nil {
		return err
	}
	defer conn.Close()
	if r.js, err = jetstream.New(conn); err != nil {
		return err
	}
	if err := r.client.Ensure(ctx); err != nil {
		return err
	}
	for _, service := range services {
		if err := r.launchService(ctx, service); err != nil {
			return err
		}
	}
	return use(r)
}

func (r *rig) launchService(ctx context.Context, s service) error {
	return r.launch(ctx, s[0], slices.Concat(s[1:], []string{"--nats", r.url})...)
}

func (r *rig) launch(ctx context.Context, name string, args ...string) error {
	path, err := r.session.program(ctx, name)
	if err != nil {
		return err
	}
	p, err := r.session.start(command(ctx, path, args...))
	if err == nil {
		r.processes[name] = p
	}
	return err
}

func (r *rig) startBroker(ctx context.Context) error {
	config := filepath.Join(r.dir, "nats.conf")
	if err := os.WriteFile(config, fmt.Appendf(nil, brokerConfig, r.dir), 0o600); err != nil {
		return err
	}
	if err := r.launch(ctx, "nats-server", "-c", config); err != nil {
		return err
	}
	portsFile := filepath.Join(r.dir, fmt.Sprintf("nats-server_%d.ports", r.processes["nats-server"].cmd.Process.Pid))
	for ; ctx.Err() == nil; time.Sleep(10 * time.Millisecond) {
		var ports struct{ NATS []string }
		if text, err := os.ReadFile(portsFile); err == nil && json.Unmarshal(text, &ports) == nil && len(ports.NATS) > 0 {
			r.url = ports.NATS[0]
			return nil
		}
	}
	return ctx.Err()
}

// await adds to the rows that were sent, and returns at the event that counts
// exactly those.
func (r *rig) await(ctx context.Context, added int) error {
	r.rows += int64(added)
	return r.watch(ctx, func(rows int64) bool { return rows == r.rows })
}

// watch shows each event's row count to done, until that returns true.
func (r *rig) watch(ctx context.Context, done func(rows int64) bool) error {
	for model, err := range r.client.Models(ctx) {
		if _, waiting := errors.AsType[*pipeline.NoModelError](err); waiting {
			continue
		}
		if err != nil {
			return err
		}
		if model.Rows > r.rows {
			return fmt.Errorf("an event counts %d rows, but %d were sent", model.Rows, r.rows)
		}
		if done(model.Rows) {
			return nil
		}
	}
	return ctx.Err()
}

// subject returns where a site's shards or reports go.
func subject(kind string, site int) string {
	return "eigenfleet.default." + kind + "." + siteName(site)
}
