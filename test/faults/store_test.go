//go:build slow && unix

package faults

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"testing"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/test/rig"
)

func TestAFullBacklogSlowsProducersAndDropsNothing(t *testing.T) {
	t.Parallel()
	r, node := rig.Single(t, rig.Shape{Sites: 3, Columns: 10}, tight)
	r.Aggregator("--backlog", backlog).Ready()
	first, second := r.Producer(r.Batch(10_000)), r.Producer(r.Batch(10_000))
	first.WaitFor(backlogFull)
	second.WaitFor(backlogFull)

	node.Kill()
	state := rig.Stream(t, rig.JetStream(t, node.Up().URL()), "shards", nil).State
	if state.FirstSeq != 1 || state.Msgs != state.LastSeq || state.Bytes > backlogBytes {
		t.Errorf("the full stream is %+v", state)
	}
	if !first.Running() || !second.Running() {
		t.Fatal("a producer has given up")
	}

	r.Estimator()
	first.Succeed()
	second.Succeed()
	r.Verify()
}

// smallStore returns a server that may store 16 MB, with the pipeline's streams
// already made and their reservations cut down to fit.
func smallStore(t *testing.T) *rig.Node {
	roomy := rig.Config{File: "single.conf"}.Prepare(t)
	js := rig.JetStream(t, roomy.Up().URL())
	testkit.Check(t, rig.Client(t, roomy.URL()).Ensure(rig.Context(t)))
	for _, kind := range []string{"shards", "events", "alerts", "rejected", "evidence", "peers"} {
		config := rig.Stream(t, js, kind, nil).Config
		config.MaxBytes = 2 << 20
		_, err := js.UpdateStream(rig.Context(t), config)
		testkit.Check(t, err)
	}
	roomy.Stop()
	return rig.Config{
		File:      "single.conf",
		Variables: map[string]string{"NATS_STORE": roomy.Store},
		Inside:    map[string]string{"jetstream": "max_file_store: 16MB"},
	}.Prepare(t)
}

func TestAFullStoreStopsEveryWriteAndLosesNothing(t *testing.T) {
	t.Parallel()
	r := rig.New(t, smallStore(t).Up().URL(), rig.Shape{Sites: 4, Columns: 10})
	js := rig.JetStream(t, r.URL)
	r.Aggregator()
	estimator := r.Estimator()
	r.Send(400)
	r.Verify()
	estimator.Stop()
	r.Send(400)

	_, err := js.CreateStream(rig.Context(t), jetstream.StreamConfig{Name: "filler"})
	testkit.Check(t, err)
	for size := 1 << 19; size > 0; {
		if _, err := js.Publish(rig.Context(t), "filler", make([]byte, size)); err != nil {
			size /= 2
		}
	}
	estimator.Start()
	producer := r.Producer(r.Batch(400))
	estimator.WaitFor("insufficient resources")
	producer.WaitFor("insufficient resources")

	testkit.Check(t, js.DeleteStream(rig.Context(t), "filler"))
	producer.Succeed()
	r.Verify()
}

func TestDiskUseDoesNotGrowWithTheRows(t *testing.T) {
	t.Parallel()
	r, node := rig.Single(t, rig.Shape{Sites: 4, Columns: 16}, nil)
	r.Aggregator()
	r.Estimator()
	const rounds, rows = 8, 50_000
	for range rounds {
		r.Send(rows)
	}
	r.Verify()

	sent := int64(8 * r.Columns * rounds * rows)
	testkit.Eventually(t, func() error {
		if size, err := folderSize(node.Store); err != nil || size > sent/10 {
			return errors.Join(err, fmt.Errorf("the store has %d bytes after %d of rows", size, sent))
		}
		return nil
	})
	// Beside each checkpoint is the site's list of sent files.
	for kind, perSite := range map[string]int{"checkpoints": 2, "reports": 1} {
		if held := rig.Stream(t, rig.JetStream(t, r.URL), kind, nil).State.Msgs; held != uint64(perSite*r.Sites) {
			t.Errorf("%d %s for %d sites", held, kind, r.Sites)
		}
	}
}

func folderSize(dir string) (size int64, err error) {
	err = filepath.Walk(dir, func(_ string, info fs.FileInfo, err error) error {
		if err == nil && !info.IsDir() {
			size += info.Size()
		}
		return err
	})
	return size, err
}

func TestABackupRestoresWhatWasAcknowledged(t *testing.T) {
	t.Parallel()
	for name, copyStore := range map[string]func(node *rig.Node, snapshot func()){
		"of a stopped broker": func(node *rig.Node, snapshot func()) { node.Stop(); snapshot(); node.Up() },
		// A frozen server's files are what a snapshot of its volume would hold.
		"of a busy broker": func(node *rig.Node, snapshot func()) { node.Pause(); snapshot(); node.Resume() },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r, node := rig.Single(t, rig.Shape{Sites: 8, Columns: 10}, nil)
			aggregator, estimator := r.Aggregator(), r.Estimator()
			r.Send(800)
			r.Reach(r.Total())
			r.Send(800) // acknowledged, and never sent again

			backup := t.TempDir()
			during := r.Busy(r.URL, 20_000)
			copyStore(node, func() { testkit.Check(t, os.CopyFS(backup, os.DirFS(node.Store))) })
			during.Succeed()
			after := r.Producer(r.Batch(800))
			after.Succeed()
			r.Verify()

			aggregator.Stop()
			estimator.Stop()
			node.Stop()
			r.Unwatched(func() {
				testkit.Check(t, os.RemoveAll(node.Store))
				testkit.Check(t, os.CopyFS(node.Store, os.DirFS(backup)))
			})
			node.Up()
			aggregator.Start()
			estimator.Start()
			testkit.Check(t, rig.Client(t, r.URL).Settle(rig.Context(t)))
			if rows := r.Reach(1600).Rows; rows > r.Total()-800 {
				t.Fatalf("the backup holds %d rows of %d", rows, r.Total())
			}

			during.Start()
			after.Start()
			during.Succeed()
			after.Succeed()
			r.Verify()
		})
	}
}
