//go:build unix

package upgrade

import (
	"archive/zip"
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"testing"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/pca"
	"github.com/eigenfleet/eigenfleet/pipeline"
	"github.com/eigenfleet/eigenfleet/test/rig"
)

var write = flag.Bool("write", false, "keep the store that this release writes in testdata, if its format has none")

// This test also keeps the way to write a fixture in working order.
func TestAStoreOfThisReleaseOpens(t *testing.T) {
	dir := fill(t)
	path := filepath.Join(t.TempDir(), "fixture.zip")
	if _, err := os.Stat(fixture(storeFormat)); *write && errors.Is(err, fs.ErrNotExist) {
		path = fixture(storeFormat)
	}
	file, err := os.Create(path)
	testkit.Check(t, err)
	archive := zip.NewWriter(file)
	testkit.Check(t, errors.Join(archive.AddFS(os.DirFS(dir)), archive.Close(), file.Close()))
	open(t, unzip(t, path))
}

// fill returns a folder with a store that has split checkpoints, reports and events,
// a baseline, a forgotten site, and shards that no checkpoint covers.
func fill(t *testing.T) string {
	dir := t.TempDir()
	node := rig.Config{
		File:      "single.conf",
		Variables: map[string]string{"NATS_STORE": filepath.Join(dir, storeFolder)},
		Inside:    map[string]string{"": "max_payload: 4096"},
	}.Prepare(t)
	r := rig.New(t, node.Up().URL(), rig.Shape{Sites: 3, Columns: 32})
	client := rig.Client(t, r.URL)
	aggregator, estimator := r.Aggregator(), r.Estimator()
	send := func(name string) {
		file := r.Batch(60)
		r.Producer(file).Succeed()
		testkit.Check(t, os.Link(file, filepath.Join(dir, name)))
	}

	send(countedFile)
	r.Verify()
	baseline, err := client.Pin(rig.Context(t), 0)
	testkit.Check(t, err)
	r.Unwatched(func() { visit(t, client, baseline.Columns) })
	estimator.Stop()
	var stored *pca.Model
	testkit.Eventually(t, func() error {
		if stored, err = client.Model(t.Context()); err == nil && stored.Drift.BaselineRevision != baseline.Revision {
			return fmt.Errorf("revision %d has no baseline", stored.Revision)
		}
		return err
	})
	aggregator.Stop()
	send(waitingFile)
	node.Stop()

	for name, model := range map[string]*pca.Model{storedModel: stored, finalModel: r.Undisturbed()} {
		text, err := codec.EncodeModelJSON(model)
		testkit.Check(t, err)
		testkit.Check(t, os.WriteFile(filepath.Join(dir, name), text, 0o600))
	}
	return dir
}

// visit lets a site send a row and be forgotten.
func visit(t *testing.T, client *pipeline.Client, columns []string) {
	ctx, producer := rig.Context(t), client.NewProducer(pipeline.ProducerOptions{})
	testkit.Check(t, producer.Publish(ctx, "visitor", codec.Shard{Columns: columns, Values: make([]float64, len(columns))}))
	testkit.Check(t, producer.Flush(ctx))
	testkit.Check(t, client.Settle(ctx))
	testkit.Check(t, client.Forget(ctx, "visitor"))
	testkit.Check(t, client.Settle(ctx))
}
