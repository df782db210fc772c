package broker

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"time"
)

// A restore works inside the store's folder, which may be a mount point and cannot be renamed.
const (
	// unpackingFolder takes the backup's files, while the store is still untouched.
	unpackingFolder = "unpacking"
	// restoringFolder is empty, and exists only while the old files and the new change places.
	restoringFolder = "restoring"
)

var errHalfRestored = errors.New("a restore of this store has not finished: run 'eigenfleet restore --replace' again")

// Restore makes dir hold the store that Backup wrote to file. It reads the whole file before it
// touches dir. A store that is there already is refused unless replace is set. It is then moved
// to the folder that is returned as aside.
func Restore(ctx context.Context, file, dir string, replace bool) (contents Contents, aside string, _ error) {
	archive, err := os.Open(file)
	if err != nil {
		return contents, "", err
	}
	defer archive.Close()
	if contents, err = readArchive(ctx, archive, func(string, io.Reader) error { return nil }); err != nil {
		return contents, "", err
	}
	if len(contents.Pipelines) == 0 {
		return contents, "", errors.New("it holds no pipeline")
	}
	locked, err := openStore(dir)
	if errors.Is(err, ErrStoreInUse) {
		return contents, "", fmt.Errorf("the store is %w: stop that first", ErrStoreInUse)
	} else if err != nil {
		return contents, "", err
	}
	defer locked.release()
	root, err := os.OpenRoot(dir)
	if err != nil {
		return contents, "", err
	}
	defer root.Close()
	if err := inheritOwner(root, lockFile); err != nil {
		return contents, "", err
	}
	if len(stateIn(root, ".")) > 0 {
		if !replace {
			return contents, "", errors.New("that folder holds a store already: pass --replace to move it aside, or another --store")
		}
		aside = "replaced-" + time.Now().UTC().Format("20060102T150405.000Z")
	}
	defer func() { _ = root.RemoveAll(unpackingFolder) }() // the next restore tries again
	if err := unpack(ctx, archive, root, contents.bytes); err != nil {
		return contents, "", fmt.Errorf("%w; the store is as it was", err)
	}
	if err := swap(root, aside); err != nil {
		return contents, "", fmt.Errorf("%w; %w", err, errHalfRestored)
	}
	if aside != "" {
		aside = filepath.Join(dir, aside)
	}
	return contents, aside, nil
}

// stateIn returns those of the state's folders that exist in a folder of root.
func stateIn(root *os.Root, folder string) []string {
	return slices.DeleteFunc(slices.Clone(stateFolders), func(name string) bool {
		_, err := root.Lstat(path.Join(folder, name))
		return errors.Is(err, fs.ErrNotExist)
	})
}

// unpack writes a backup of so many bytes to unpackingFolder, and syncs it.
func unpack(ctx context.Context, archive io.ReaderAt, root *os.Root, bytes int64) error {
	if err := root.RemoveAll(unpackingFolder); err != nil {
		return err
	}
	if free, err := freeBytes(root.Name()); err == nil && free < bytes {
		return fmt.Errorf("it needs %d MiB, and the disk has %d MiB free", bytes>>20+1, free>>20)
	}
	_, err := readArchive(ctx, archive, func(name string, data io.Reader) error {
		name = path.Join(unpackingFolder, name)
		if err := root.MkdirAll(path.Dir(name), 0o700); err != nil {
			return err
		}
		file, err := root.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
		if err != nil {
			return err
		}
		_, err = io.Copy(file, data)
		return errors.Join(err, file.Sync(), file.Close())
	})
	if err != nil {
		return err
	}
	return fs.WalkDir(root.FS(), unpackingFolder, func(name string, _ fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		defer syncFolder(root.Open, name)
		return inheritOwner(root, name)
	})
}

// swap moves the old state to aside, if that is not empty, and the unpacked state into its place.
// No broker starts while restoringFolder exists, so none sees a store that is part old and part new.
func swap(root *os.Root, aside string) error {
	if err := root.MkdirAll(restoringFolder, 0o700); err != nil {
		return err
	}
	syncFolder(root.Open, ".")
	if aside != "" {
		if err := errors.Join(root.Mkdir(aside, 0o700), inheritOwner(root, aside)); err != nil {
			return err
		}
		if err := moveState(root, ".", aside); err != nil {
			return err
		}
	}
	if err := moveState(root, unpackingFolder, "."); err != nil {
		return err
	}
	defer syncFolder(root.Open, ".")
	return root.Remove(restoringFolder)
}

func moveState(root *os.Root, from, to string) error {
	defer syncFolder(root.Open, to)
	for _, name := range stateIn(root, from) {
		if err := root.Rename(path.Join(from, name), path.Join(to, name)); err != nil {
			return err
		}
	}
	return nil
}
