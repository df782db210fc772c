//go:build slow && unix

package faults

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/test/harness"
	"github.com/eigenfleet/eigenfleet/test/rig"
)

// A patient is a pipeline whose estimator is stopped, with the first site's checkpoint.
type patient struct {
	*rig.Rig
	node      *rig.Node
	estimator *rig.Service
	producer  *harness.Process
	js        jetstream.JetStream
	good      *jetstream.RawStreamMsg
}

func admit(t *testing.T) patient {
	r, node := rig.Single(t, rig.Shape{Sites: 2, Columns: 6}, nil)
	p := patient{Rig: r, node: node, estimator: r.Estimator(), js: rig.JetStream(t, r.URL)}
	r.Aggregator()
	p.producer = r.Producer(r.Batch(200))
	p.producer.Succeed()
	r.Verify()
	p.estimator.Stop()
	stream, err := p.js.Stream(rig.Context(t), rig.StreamName("checkpoints"))
	testkit.Check(t, err)
	p.good, err = stream.GetLastMsgForSubject(rig.Context(t), "eigenfleet.default.checkpoint."+rig.Site(0))
	testkit.Check(t, err)
	return p
}

// files is the folder of the stream of checkpoints.
func (p patient) files() string {
	return filepath.Join(p.node.Store, "jetstream", "$G", "streams", rig.StreamName("checkpoints"), "msgs")
}

// store writes a checkpoint over the first site's.
func (p patient) store(t *testing.T, format int, payload []byte) {
	msg := nats.NewMsg(p.good.Subject)
	for name, values := range p.good.Header {
		if strings.HasPrefix(name, "Eigenfleet-") {
			msg.Header[name] = values
		}
	}
	msg.Header.Set("Eigenfleet-Format", strconv.Itoa(format))
	msg.Data = payload
	_, err := p.js.PublishMsg(rig.Context(t), msg)
	testkit.Check(t, err)
}

// recover puts the good checkpoint back. The shards that waited must then count.
func (p patient) recover(t *testing.T) {
	p.store(t, codec.CheckpointFormat, p.good.Data)
	p.estimator.Start()
	p.Verify()
	p.estimator.Ready()
}

func TestADamagedCheckpointParksItsSiteAndKeepsItsShards(t *testing.T) {
	t.Parallel()
	for name, damage := range map[string]func(*testing.T, patient){
		"flipped bit": func(t *testing.T, p patient) {
			payload := slices.Clone(p.good.Data)
			payload[len(payload)/2] ^= 1
			p.store(t, codec.CheckpointFormat, payload)
		},
		"cut short": func(t *testing.T, p patient) { p.store(t, codec.CheckpointFormat, p.good.Data[:len(p.good.Data)/2]) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			p := admit(t)
			damage(t, p)
			p.Send(200)
			p.estimator.Start()
			p.estimator.Unready(rig.Site(0))
			p.estimator.WaitFor("damaged")
			p.estimator.Metric("estimator_parked_sites", 1)
			p.Reach(300)
			p.estimator.Stop()

			if rows := p.Reach(300).Rows; rows != 300 {
				t.Errorf("the model has %d rows: 200 of the sound site and 100 of the parked one make 300", rows)
			}
			p.recover(t)
		})
	}
}

func TestABitFlippedOnDiskIsNoSilentReset(t *testing.T) {
	t.Parallel()
	p := admit(t)
	flipOnDisk(t, p)
	p.estimator.Start()
	p.estimator.Unready("damaged")

	// The server refuses writes to the stream until it has rebuilt the index.
	p.node.Stop()
	testkit.Check(t, os.Remove(filepath.Join(p.files(), "index.db")))
	p.node.Up()
	// That may cost other checkpoints of the same block, so both sites begin anew.
	p.Unwatched(func() {
		for i := range p.Sites {
			harness.Run(t, "eigenfleet", "forget", "--nats", p.URL, rig.Site(i))
		}
		testkit.Check(t, rig.Client(t, p.URL).Settle(rig.Context(t)))
	})
	p.producer.Start()
	p.producer.Succeed()
	p.Verify()
	p.estimator.Ready()
}

// flipOnDisk damages the checkpoint in the files of a stopped server.
func flipOnDisk(t *testing.T, p patient) {
	p.node.Stop()
	blocks, err := filepath.Glob(filepath.Join(p.files(), "*.blk"))
	testkit.Check(t, err)
	for _, block := range blocks {
		content, err := os.ReadFile(block)
		testkit.Check(t, err)
		if at := bytes.Index(content, p.good.Data); at >= 0 {
			content[at+len(p.good.Data)/2] ^= 1
			testkit.Check(t, os.WriteFile(block, content, 0o600))
			p.node.Up()
			return
		}
	}
	t.Fatalf("the checkpoint is in none of %q", blocks)
}

func TestACheckpointOfANewerFormatStopsTheEstimator(t *testing.T) {
	t.Parallel()
	p := admit(t)
	p.store(t, codec.CheckpointFormat+1, p.good.Data)
	p.Send(200)
	p.estimator.Start()
	if status := p.estimator.Wait(); status != 1 {
		t.Errorf("exit status %d", status)
	}
	p.estimator.WaitFor("newer")
	p.estimator.WaitFor(rig.Site(0))
	p.recover(t)
}
