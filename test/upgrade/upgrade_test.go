//go:build unix

// Package upgrade opens the stores that earlier releases wrote. Each is a zip file
// in testdata, which must never change. To add one when the format changes:
//
//	go test ./test/upgrade -write
package upgrade

import (
	"archive/zip"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/pca"
	"github.com/eigenfleet/eigenfleet/test/rig"
)

// What a fixture holds.
const (
	storeFolder = "store"
	countedFile = "counted.csv" // its rows are in checkpoints
	waitingFile = "waiting.csv" // its rows are in shards
	storedModel = "stored.json" // the last event
	finalModel  = "final.json"  // of both files
)

// storeFormat is the highest version of anything in a store.
const storeFormat = max(codec.Format, codec.CheckpointFormat)

func fixture(format int) string { return fmt.Sprintf("testdata/format%d.zip", format) }

func TestTheStoreOfEveryFormatOpens(t *testing.T) {
	for format := 1; format <= storeFormat; format++ {
		t.Run(fmt.Sprint("format", format), func(t *testing.T) { open(t, unzip(t, fixture(format))) })
	}
}

func open(t *testing.T, dir string) {
	node := rig.Config{File: "single.conf", Variables: map[string]string{"NATS_STORE": filepath.Join(dir, storeFolder)}}.Prepare(t)
	r := rig.New(t, node.Up().URL(), rig.Shape{})
	client := rig.Client(t, r.URL)
	current := func() *pca.Model {
		model, err := client.Model(rig.Context(t))
		testkit.Check(t, err)
		return model
	}
	stored, final := readModel(t, dir, storedModel), readModel(t, dir, finalModel)
	rig.SameModel(t, current(), stored)

	r.Aggregator()
	r.Estimator()
	testkit.Check(t, client.Settle(rig.Context(t)))
	model := current()
	rig.SameModel(t, model, final)
	if model.Revision <= stored.Revision || model.Drift.BaselineRevision != stored.Drift.BaselineRevision {
		t.Errorf("revision %d with baseline %d follows revision %d with baseline %d",
			model.Revision, model.Drift.BaselineRevision, stored.Revision, stored.Drift.BaselineRevision)
	}

	// This release must know the files again.
	for _, file := range []string{countedFile, waitingFile} {
		r.Producer(filepath.Join(dir, file)).Succeed()
	}
	testkit.Check(t, client.Settle(rig.Context(t)))
	rig.SameModel(t, current(), final)
}

func unzip(t *testing.T, path string) string {
	archive, err := zip.OpenReader(path)
	testkit.Check(t, err)
	defer archive.Close()
	dir := t.TempDir()
	testkit.Check(t, os.CopyFS(dir, archive))
	return dir
}

func readModel(t *testing.T, dir, name string) *pca.Model {
	text, err := os.ReadFile(filepath.Join(dir, name))
	testkit.Check(t, err)
	model, err := codec.DecodeModelJSON(text)
	testkit.Check(t, err)
	return model
}
