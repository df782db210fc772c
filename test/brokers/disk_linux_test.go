//go:build slow

package brokers

import (
	"errors"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/test/rig"
)

// A disk is a small file system of its own.
type disk struct {
	t   *testing.T
	dir string
}

func smallDisk(t *testing.T) disk {
	dir := t.TempDir()
	if err := syscall.Mount("none", dir, "tmpfs", 0, "size=64m"); err != nil {
		testkit.Absent(t, "the right to mount a tmpfs")
	}
	t.Cleanup(func() { testkit.Check(t, syscall.Unmount(dir, syscall.MNT_DETACH)) })
	return disk{t, dir}
}

// fill takes all the space that there is, until the result is called.
func (d disk) fill() (free func()) {
	path := filepath.Join(d.dir, "filler")
	if err := os.WriteFile(path, make([]byte, 64<<20), 0o600); !errors.Is(err, syscall.ENOSPC) {
		d.t.Fatalf("filling the disk: %v", err)
	}
	return func() { testkit.Check(d.t, os.Remove(path)) }
}

func TestServeStartsOnASmallDiskAndOutlastsAFullOne(t *testing.T) {
	t.Parallel()
	d := smallDisk(t)
	r, serve := rig.Serve(t, shape, "--store", filepath.Join(d.dir, "store"))
	serve.WaitFor("there is little room")
	r.Send(2000)
	r.Verify()

	for range 2 {
		free := d.fill()
		producer := r.Producer(r.Batch(20_000))
		stuck(serve, "free some space")
		free()
		producer.Succeed()
		r.Verify()
		serve.Ready()
	}

	// Nor may the limits of a roomier day keep it from starting.
	serve.Stop()
	free := d.fill()
	serve.Start()
	producer := r.Producer(r.Batch(2000))
	serve.Unready("free some space")
	free()
	producer.Succeed()
	r.Verify()
}

func TestTheFullDiskOfAnotherBrokerComesWithAdvice(t *testing.T) {
	t.Parallel()
	d := smallDisk(t)
	node := rig.Config{
		File: "single.conf", Variables: map[string]string{"NATS_STORE": d.dir}, Inside: map[string]string{"jetstream": "max_file_store: 10GB"},
	}.Prepare(t)
	r := rig.New(t, node.Up().URL(), shape)
	r.Aggregator().Ready()
	r.Send(2000)

	free := d.fill()
	estimator, producer := r.Estimator(), r.ServingProducer(r.Batch(20_000))
	stuck(estimator, "free some space and restart the broker")
	stuck(producer, "free some space and restart the broker")
	free()
	node.Stop()
	node.Up()
	producer.Succeed()
	r.Verify()
	estimator.Ready()
}
