//go:build unix

package upgrade

import (
	"fmt"
	"path/filepath"
	"testing"

	"github.com/eigenfleet/eigenfleet/test/harness"
)

func TestTheStoreOfEveryFormatOpensFromItsBackup(t *testing.T) {
	for format := 1; format <= storeFormat; format++ {
		t.Run(fmt.Sprint("format", format), func(t *testing.T) {
			t.Parallel()
			dir := unzip(t, fixture(format))
			store, file := filepath.Join(dir, storeFolder), filepath.Join(dir, "backup.tar.gz")
			harness.Run(t, "eigenfleet", "backup", "--store", store, file)
			harness.Run(t, "eigenfleet", "restore", "--store", store, "--replace", file)
			open(t, dir)
		})
	}
}
