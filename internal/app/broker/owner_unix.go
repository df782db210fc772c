//go:build unix

package broker

import (
	"os"
	"syscall"
)

// inheritOwner gives a file that the superuser has made in a store to the store's owner, as whom
// the broker will run. That is the owner of its streams or, if it has none, of its folder.
func inheritOwner(store *os.Root, name string) error {
	if os.Geteuid() != 0 {
		return nil
	}
	info, err := store.Stat(streamsFolder)
	if err != nil {
		info, err = store.Stat(".")
	}
	if err != nil {
		return err
	}
	owner := info.Sys().(*syscall.Stat_t)
	return store.Lchown(name, int(owner.Uid), int(owner.Gid))
}
