package broker

import (
	"archive/tar"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"path/filepath"
	"regexp"
	"time"

	"github.com/klauspost/compress/gzip"
)

// A backup is a .tar.gz file, whose checksum covers every name and byte. Its first entry is an
// empty file of this name, dated at the snapshot. The store's files follow.
const archiveMark = "eigenfleet-backup-1"

var errNotABackup = errors.New("it is not a file that this release's 'eigenfleet backup' writes")

// Contents describes a backup.
type Contents struct {
	// Taken is the instant at which the store was as the backup holds it.
	Taken time.Time
	// Pipelines are the names of the pipelines in it.
	Pipelines []string

	bytes int64 // unpacked
}

var shardStream = regexp.MustCompile(`^jetstream/[^/]+/streams/eigenfleet_([^/]+)_shards/meta\.inf$`)

func (c *Contents) add(name string, size int64) {
	c.bytes += size
	if match := shardStream.FindStringSubmatch(name); match != nil {
		c.Pipelines = append(c.Pipelines, match[1])
	}
}

func writeArchive(ctx context.Context, w io.Writer, s *snapshot) error {
	zipped, _ := gzip.NewWriterLevel(w, gzip.BestSpeed) // the level is valid
	archive := tar.NewWriter(zipped)
	begin := func(name string, size int64) error {
		return archive.WriteHeader(&tar.Header{Name: name, Size: size, Mode: 0o600, ModTime: s.taken.Truncate(time.Second)})
	}
	if err := begin(archiveMark, 0); err != nil {
		return err
	}
	for i, name := range s.names {
		if err := errors.Join(ctx.Err(), begin(name, s.sizes[i])); err != nil {
			return err
		}
		if _, err := io.CopyN(archive, s.files[i], s.sizes[i]); err != nil {
			return fmt.Errorf("copy %s: %w", name, err)
		}
	}
	return errors.Join(archive.Close(), zipped.Close())
}

// readArchive shows each file of a backup to visit. Only its result says whether they were sound.
func readArchive(ctx context.Context, file io.ReaderAt, visit func(name string, data io.Reader) error) (Contents, error) {
	zipped, err := gzip.NewReader(io.NewSectionReader(file, 0, math.MaxInt64))
	if err != nil {
		return Contents{}, errNotABackup
	}
	archive := tar.NewReader(zipped)
	mark, err := archive.Next()
	if err != nil {
		return Contents{}, fmt.Errorf("%w, or it is damaged", errNotABackup)
	}
	if mark.Name != archiveMark {
		return Contents{}, errNotABackup
	}
	contents := Contents{Taken: mark.ModTime}
	for ctx.Err() == nil {
		entry, err := archive.Next()
		if errors.Is(err, io.EOF) {
			if _, err = io.Copy(io.Discard, zipped); err == nil { // the checksum is at the very end
				return contents, nil
			}
		}
		if err != nil {
			return contents, fmt.Errorf("it is damaged or cut off (%w)", err)
		}
		if entry.Typeflag != tar.TypeReg || !fs.ValidPath(entry.Name) || !filepath.IsLocal(entry.Name) || !isState(entry.Name) {
			return contents, fmt.Errorf("it is damaged: %q is no file of a store", entry.Name)
		}
		if err := visit(entry.Name, archive); err != nil {
			return contents, err
		}
		contents.add(entry.Name, entry.Size)
	}
	return contents, ctx.Err()
}
