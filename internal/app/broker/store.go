package broker

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/gofrs/flock"
)

// ErrStoreInUse refuses a store that another embedded broker has open.
var ErrStoreInUse = errors.New("in use by another eigenfleet")

const (
	// DefaultStore is the store's folder if none is named.
	DefaultStore = "eigenfleet-store"
	// GatewayFolder is where in a store the gateway keeps its memory.
	GatewayFolder = "gateway"

	lockFile      = "eigenfleet.lock"
	streamsFolder = "jetstream"
)

// stateFolders are what a backup holds of a store's folder: the streams, and the gateway's memory.
var stateFolders = []string{streamsFolder, GatewayFolder}

// isState reports whether a path within a store, written with slashes, is in one of stateFolders.
func isState(name string) bool {
	top, _, _ := strings.Cut(name, "/")
	return slices.Contains(stateFolders, top)
}

// store is a folder that one broker has to itself. The server takes no lock,
// and two that write the same files destroy them.
type store struct {
	dir       string
	temporary bool
	lock      *flock.Flock // the system drops it however the process ends
}

// openStore claims dir, or a temporary folder if dir is empty.
func openStore(dir string) (*store, error) {
	s := &store{dir: dir, temporary: dir == ""}
	var err error
	if s.temporary {
		s.dir, err = os.MkdirTemp("", "eigenfleet-")
	} else {
		err = os.MkdirAll(dir, 0o700)
	}
	if err != nil {
		return nil, fmt.Errorf("create the store: %w", err)
	}
	s.lock = flock.New(filepath.Join(s.dir, lockFile))
	locked, err := s.lock.TryLock()
	if locked {
		return s, nil
	}
	if err == nil {
		err = ErrStoreInUse
	}
	s.release()
	return nil, fmt.Errorf("store %s: %w", s.dir, err)
}

func (s *store) release() {
	_ = s.lock.Close()
	if s.temporary {
		_ = os.RemoveAll(s.dir)
	}
}
