//go:build unix

package broker

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

const northShards = "jetstream/$G/streams/eigenfleet_north_shards/"

// sampleState returns the files of a store with two pipelines, by name.
func sampleState(rows string) map[string]string {
	return map[string]string{
		northShards + "meta.inf": "{}", northShards + "meta.sum": "1", northShards + "msgs/1.blk": rows,
		"jetstream/$G/streams/eigenfleet_south_2_shards/meta.inf": "{}",
		"jetstream/$G/streams/eigenfleet_south_2_shards/meta.sum": "2",
		"gateway/north/" + rows + ".json":                         "[]",
	}
}

func writeFolder(t *testing.T, files map[string]string) string {
	dir, written := t.TempDir(), time.Now()
	for name, text := range files {
		path := filepath.Join(dir, name)
		testkit.Check(t, errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, []byte(text), 0o600), os.Chtimes(path, written, written)))
	}
	return dir
}

// checkFolder compares all files in dir but the lock and what was moved aside.
func checkFolder(t *testing.T, dir string, want map[string]string) {
	t.Helper()
	got := map[string]string{}
	testkit.Check(t, fs.WalkDir(os.DirFS(dir), ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() || name == lockFile || strings.HasPrefix(name, "replaced-") {
			return err
		}
		text, err := os.ReadFile(filepath.Join(dir, name))
		got[name] = string(text)
		return err
	}))
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("%s (-want +got):\n%s", dir, diff)
	}
}

func sampleBackup(t *testing.T) string {
	file := filepath.Join(t.TempDir(), "backup")
	_, err := Backup(t.Context(), writeFolder(t, sampleState("saved")), file)
	testkit.Check(t, err)
	return file
}

func TestARestoreReplacesAllTheStateAndNothingElse(t *testing.T) {
	old, want := sampleState("old"), sampleState("saved")
	old["notes.txt"], want["notes.txt"] = "mine", "mine"
	dir := writeFolder(t, old)
	contents, aside, err := Restore(t.Context(), sampleBackup(t), dir, true)
	testkit.Check(t, err)
	if !slices.Equal(contents.Pipelines, []string{"north", "south_2"}) {
		t.Errorf("pipelines: %q", contents.Pipelines)
	}
	checkFolder(t, dir, want)
	checkFolder(t, aside, sampleState("old"))
}

func TestABackupIsPrivateAndLeavesNoPartOfItself(t *testing.T) {
	info, err := os.Stat(sampleBackup(t))
	testkit.Check(t, err)
	if info.Mode() != 0o600 {
		t.Errorf("its mode is %v", info.Mode())
	}

	out := writeFolder(t, map[string]string{"draft": "new", "taken": "old"})
	if err := publish(filepath.Join(out, "draft"), filepath.Join(out, "taken")); !errors.Is(err, errFileExists) {
		t.Errorf("a name that was taken meanwhile gives %v", err)
	}
	linked := writeFolder(t, sampleState("saved"))
	testkit.Check(t, os.Symlink(filepath.Join(out, "taken"), filepath.Join(linked, "gateway", "link")))
	for want, dir := range map[string]string{"is a link": linked, "no pipeline": writeFolder(t, map[string]string{"jetstream/x": ""})} {
		if _, err := Backup(t.Context(), dir, filepath.Join(out, "backup")); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	interrupted, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Backup(interrupted, writeFolder(t, sampleState("saved")), filepath.Join(out, "backup")); !errors.Is(err, context.Canceled) {
		t.Errorf("an interrupt gives %v", err)
	}
	checkFolder(t, out, map[string]string{"draft": "new", "taken": "old"})
}

func TestASnapshotKeepsWhatTheBrokerThenChanges(t *testing.T) {
	dir := writeFolder(t, sampleState("saved"))
	root, err := os.OpenRoot(dir)
	testkit.Check(t, err)
	defer root.Close()
	s, err := takeSnapshot(t.Context(), root)
	testkit.Check(t, err)
	defer s.close()

	block, err := root.OpenFile(northShards+"msgs/1.blk", os.O_WRONLY|os.O_APPEND, 0)
	testkit.Check(t, err)
	_, err = block.WriteString(" and more")
	testkit.Check(t, errors.Join(err, block.Close(), root.RemoveAll("gateway")))
	later := time.Now().Add(time.Second)
	testkit.Check(t, errors.Join(root.WriteFile("next", []byte("{ }"), 0o600), root.Chtimes("next", later, later), root.Rename("next", northShards+"meta.inf")))

	var archive bytes.Buffer
	testkit.Check(t, writeArchive(t.Context(), &archive, s))
	restored := t.TempDir()
	_, _, err = Restore(t.Context(), filepath.Join(writeFolder(t, map[string]string{"backup": archive.String()}), "backup"), restored, false)
	testkit.Check(t, err)
	checkFolder(t, restored, sampleState("saved"))

	next := new(snapshot)
	defer next.close()
	if err := next.take(root); !errors.Is(err, errChanged) {
		t.Errorf("a configuration that is newer than its checksum gives %v", err)
	}
}

func tarOf(t *testing.T, entries ...tar.Header) []byte {
	var data bytes.Buffer
	zipped := gzip.NewWriter(&data)
	archive := tar.NewWriter(zipped)
	for _, entry := range entries {
		testkit.Check(t, archive.WriteHeader(&entry))
	}
	testkit.Check(t, errors.Join(archive.Close(), zipped.Close()))
	return data.Bytes()
}

func TestABadFileIsRefusedBeforeTheStoreIsTouched(t *testing.T) {
	good, err := os.ReadFile(sampleBackup(t))
	testkit.Check(t, err)
	mark, pipeline := tar.Header{Name: archiveMark}, tar.Header{Name: northShards + "meta.inf"}
	bad := [][]byte{tarOf(t, pipeline), tarOf(t, mark), tarOf(t, mark, pipeline, tar.Header{Name: "gateway/link", Typeflag: tar.TypeSymlink, Linkname: ".."})}
	for _, name := range []string{"../outside", "jetstream/../../outside", filepath.Join(t.TempDir(), "outside"), lockFile, "notes.txt"} {
		bad = append(bad, tarOf(t, mark, pipeline, tar.Header{Name: name}))
	}
	for size := range good {
		bad = append(bad, good[:size])
	}
	const gzipHeader = 10 // its bytes describe no content
	for i := gzipHeader; i < len(good); i++ {
		damaged := slices.Clone(good)
		damaged[i] ^= 0xff
		bad = append(bad, damaged)
	}

	file, dir := filepath.Join(t.TempDir(), "backup"), filepath.Join(t.TempDir(), "store")
	for i, data := range bad {
		testkit.Check(t, os.WriteFile(file, data, 0o600))
		if _, _, err := Restore(t.Context(), file, dir, true); err == nil {
			// Some bits of a compressed stream do not matter.
			checkFolder(t, dir, sampleState("saved"))
			testkit.Check(t, os.RemoveAll(dir))
			if len(data) != len(good) {
				t.Errorf("file %d is accepted", i)
			}
		}
		if _, err := os.Stat(dir); !errors.Is(err, fs.ErrNotExist) {
			t.Fatalf("file %d has made the store's folder", i)
		}
	}
}

func TestAnInterruptedRestoreStopsServeUntilItIsRepeated(t *testing.T) {
	dir := writeFolder(t, map[string]string{"jetstream/old": "", unpackingFolder + "/jetstream/left": ""})
	testkit.Check(t, os.Mkdir(filepath.Join(dir, restoringFolder), 0o700))
	if _, err := Start(Options{Store: dir, Port: AnyPort}); !errors.Is(err, errHalfRestored) {
		t.Fatalf("a start gives %v", err)
	}
	if _, err := Backup(t.Context(), dir, filepath.Join(t.TempDir(), "backup")); !errors.Is(err, errHalfRestored) {
		t.Errorf("a backup gives %v", err)
	}
	_, _, err := Restore(t.Context(), sampleBackup(t), dir, true)
	testkit.Check(t, err)
	checkFolder(t, dir, sampleState("saved"))
	b, err := Start(Options{Store: dir, Port: AnyPort})
	testkit.Check(t, err)
	b.Close()
}

func TestRestoredFilesBelongToTheStoresOwnerAlone(t *testing.T) {
	dir, owner := writeFolder(t, nil), os.Geteuid()
	if owner == 0 {
		owner = 54321
		testkit.Check(t, os.Chown(dir, owner, owner))
	}
	for range 2 { // into an empty folder, and over a store
		_, _, err := Restore(t.Context(), sampleBackup(t), dir, true)
		testkit.Check(t, err)
	}
	testkit.Check(t, filepath.Walk(dir, func(path string, info fs.FileInfo, err error) error {
		if err == nil && path != dir && (int(info.Sys().(*syscall.Stat_t).Uid) != owner || info.Mode().Perm()&0o077 != 0) {
			t.Errorf("%s has mode %v and owner %d", path, info.Mode(), info.Sys().(*syscall.Stat_t).Uid)
		}
		return err
	}))
}
