package broker

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
)

var errFileExists = errors.New("that file exists, and a backup replaces none: give another name, or a folder")

// Backup writes the store in dir, as it is at one instant, to a new file that only its owner can
// read. The store's broker may be running, except on Windows. A failure leaves no file.
func Backup(ctx context.Context, dir, file string) (contents Contents, _ error) {
	if _, err := os.Lstat(file); err == nil {
		return contents, errFileExists
	}
	if _, err := os.Stat(filepath.Join(dir, streamsFolder)); errors.Is(err, fs.ErrNotExist) {
		return contents, errors.New("there is no store in that folder: pass the --store or --config of eigenfleet serve")
	}
	if runtime.GOOS == "windows" { // where a broker cannot replace a file that a snapshot holds open
		locked, err := openStore(dir)
		if err != nil {
			return contents, fmt.Errorf("%w; on Windows, stop eigenfleet serve first", err)
		}
		defer locked.release()
	}
	root, err := os.OpenRoot(dir)
	if err != nil {
		return contents, err
	}
	defer root.Close()
	s, err := takeSnapshot(ctx, root)
	if err != nil {
		return contents, err
	}
	defer s.close()
	contents.Taken = s.taken
	for i, name := range s.names {
		contents.add(name, s.sizes[i])
	}
	if len(contents.Pipelines) == 0 {
		return contents, errors.New("the store holds no pipeline")
	}

	draft, err := os.CreateTemp(filepath.Dir(file), "."+filepath.Base(file)+".unfinished-")
	if errors.Is(err, fs.ErrNotExist) {
		return contents, fmt.Errorf("there is no folder %s: make it first", filepath.Dir(file))
	} else if err != nil {
		return contents, err
	}
	defer os.Remove(draft.Name())
	if err := errors.Join(writeArchive(ctx, draft, s), draft.Sync(), draft.Close()); err != nil {
		return contents, err
	}
	return contents, publish(draft.Name(), file)
}

// publish gives a finished file its name, unless another has taken that meanwhile.
func publish(draft, file string) error {
	defer syncFolder(os.Open, filepath.Dir(file))
	if os.Link(draft, file) == nil {
		return nil
	}
	if _, err := os.Lstat(file); err == nil {
		return errFileExists
	}
	return os.Rename(draft, file) // some file systems have no links
}

// syncFolder makes a folder's entries outlast a power cut, on the systems that can.
func syncFolder(open func(string) (*os.File, error), name string) {
	if folder, err := open(name); err == nil {
		_ = folder.Sync()
		_ = folder.Close()
	}
}
