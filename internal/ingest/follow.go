package ingest

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/zeebo/xxh3"

	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/table"
)

// canFollow reports whether path is a regular file, or could become one.
func canFollow(path string) bool {
	info, err := os.Stat(path)
	if errors.Is(err, os.ErrNotExist) {
		folder, err := os.Stat(filepath.Dir(path))
		return path != "-" && err == nil && folder.IsDir()
	}
	return path != "-" && err == nil && info.Mode().IsRegular()
}

// follower sends one log after another, as they appear under a path. A log ends
// when its file is replaced or truncated.
type follower struct {
	*job
	name string
	// turns counts the logs seen so far that have the same file and first row,
	// and so differ only in when they were written.
	turns map[string]int
}

func (j *job) follow(ctx context.Context, path string) error {
	ctx, cancel := context.WithCancel(ctx)
	w := watch(ctx, path)
	defer w.close(cancel)
	f := &follower{job: j, name: names.Printable(path), turns: map[string]int{}}
	f.Table.Tolerant = true
	if _, err := os.Stat(path); err != nil {
		f.notice("does not exist yet; waiting for it")
	}
	for {
		file, err := w.take(ctx)
		if err != nil {
			return err
		}
		for err = errTruncated; errors.Is(err, errTruncated); {
			err = f.sendLog(ctx, &tail{ctx: ctx, file: file, watcher: w})
		}
		if _ = file.Close(); !errors.Is(err, errReplaced) {
			return err
		}
	}
}

func (f *follower) notice(text string) {
	if f.Table.Notice != nil {
		f.Table.Notice(f.name + ": " + text)
	}
}

// sendLog always returns an error, which says how the log ended.
func (f *follower) sendLog(ctx context.Context, t *tail) (err error) {
	defer func() {
		for _, end := range []error{errReplaced, errTruncated} {
			if errors.Is(err, end) {
				f.notice(end.Error() + t.leftOver() + "; reading from the start")
			}
		}
	}()
	r, err := table.NewReader(ctx, f.name, t, f.Table)
	if err != nil {
		return err
	}
	defer r.Close()
	if err := f.accept(f.name, r); err != nil {
		return err
	}
	first, err := r.Next()
	if err != nil {
		return err
	}
	source, err := f.source(ctx, t.file, r, first)
	if err != nil {
		return fmt.Errorf("%s: %w", f.name, err)
	}
	// The next log may lack the header, or start with a sensor down.
	f.Table.Names, f.Table.Keep = r.Header(), r.Columns()
	return f.sendLive(ctx, r, f.newGrouper(r, source, true), first)
}

// source names a log by its file and first row. If truncation has brought the
// same pair about again, the log takes the next turn; after a restart, the last
// turn of which the pipeline has counted rows.
func (f *follower) source(ctx context.Context, file *os.File, r *table.Reader, first table.Batch) (string, error) {
	identity, err := identify(file)
	if err != nil {
		return "", err
	}
	stem := sourceID(xxh3.New(), slices.Concat([]string{identity}, r.Fingerprint())...)
	name := func(turn int) string { return stem + "-" + strconv.Itoa(turn) }
	site := f.Site
	if first.Sites != nil {
		site = first.Sites[0]
	}
	turn, seen := f.turns[stem]
	for !seen {
		counted, err := f.producer.Counted(ctx, site, name(turn+1))
		if err != nil {
			return "", err
		}
		if seen = counted == 0; !seen {
			turn++
		}
	}
	f.turns[stem] = turn + 1
	return name(turn), nil
}
