package broker

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"slices"
	"time"
)

// snapshotPatience is how long takeSnapshot looks for an instant at which no file changes.
const snapshotPatience = time.Minute

var errChanged = errors.New("it kept changing: try again under less load, or stop eigenfleet serve first")

// A snapshot is a store as it was at one instant: just what a kill -9 of its broker would have left.
//
// It needs no help from the broker, which changes a file in only three ways: it appends to it,
// renames another over it, or removes it. None of them alters the bytes that a reader who has
// the file open already sees. So the open files, and their sizes at that instant, keep the whole
// state for as long as a copy takes.
type snapshot struct {
	taken time.Time
	names []string // within the store, with slashes
	files []*os.File
	sizes []int64
}

// takeSnapshot tries until it has a snapshot, which the caller must close.
func takeSnapshot(ctx context.Context, store *os.Root) (*snapshot, error) {
	for deadline := time.Now().Add(snapshotPatience); ctx.Err() == nil; time.Sleep(time.Millisecond) {
		s := new(snapshot)
		err := s.take(store)
		if err == nil {
			return s, nil
		}
		s.close()
		changed := errors.Is(err, errChanged) || errors.Is(err, fs.ErrNotExist)
		if !changed || time.Now().After(deadline) {
			return nil, err
		}
	}
	return nil, ctx.Err()
}

// take makes one attempt. If the store holds the same files before and after their sizes are
// read, then it held them at the instant of those sizes too.
func (s *snapshot) take(store *os.Root) (err error) {
	if s.names, err = listFiles(store); err != nil {
		return err
	}
	for _, name := range s.names {
		file, err := store.Open(name)
		if err != nil {
			return err
		}
		s.files = append(s.files, file)
	}
	if err := s.readSizes(); err != nil {
		return err
	}
	s.taken = time.Now()
	names, err := listFiles(store)
	if err != nil {
		return err
	}
	if !slices.Equal(names, s.names) {
		return errChanged
	}
	for i, name := range names {
		held, heldErr := s.files[i].Stat()
		current, err := store.Lstat(name)
		if err := errors.Join(heldErr, err); err != nil {
			return err
		}
		if !os.SameFile(held, current) || awaitsChecksum(store, name, current) {
			return errChanged
		}
	}
	return nil
}

// readSizes reads all sizes until two rounds agree. Files only grow, so each had that size at the
// instant between those rounds.
func (s *snapshot) readSizes() error {
	for range 100 {
		before := s.sizes
		s.sizes = make([]int64, len(s.files))
		for i, file := range s.files {
			info, err := file.Stat()
			if err != nil {
				return err
			}
			s.sizes[i] = info.Size()
		}
		if slices.Equal(before, s.sizes) {
			return nil
		}
	}
	return errChanged
}

// awaitsChecksum reports whether a file is a stream's configuration that has just been written,
// while its checksum has not. A broker that starts from that state drops the stream.
func awaitsChecksum(store *os.Root, name string, info fs.FileInfo) bool {
	if path.Base(name) != "meta.inf" || time.Since(info.ModTime()).Abs() > snapshotPatience/2 {
		return false
	}
	sum, err := store.Lstat(path.Join(path.Dir(name), "meta.sum"))
	return err != nil || sum.ModTime().Before(info.ModTime())
}

// listFiles names the files that hold a store's state. It leaves out each stream's index.db, the
// one file that is rewritten in place. The broker rebuilds that, as it does after a kill.
func listFiles(store *os.Root) (names []string, _ error) {
	err := fs.WalkDir(store.FS(), ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil, name == ".":
			return err
		case name == restoringFolder:
			return errHalfRestored
		case entry.IsDir() && !isState(name):
			return fs.SkipDir
		case entry.IsDir(), !isState(name), entry.Name() == "index.db":
			return nil
		case !entry.Type().IsRegular():
			return fmt.Errorf("%s is a link or a device, which a backup cannot hold", name)
		}
		names = append(names, name)
		return nil
	})
	return names, err
}

func (s *snapshot) close() {
	for _, file := range s.files {
		_ = file.Close() // it was only read
	}
}
