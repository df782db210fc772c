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

	"github.com/eigenfleet/eigenfleet/internal/input/table"
	"github.com/eigenfleet/eigenfleet/internal/row"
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
	turns map[string]int // the next, by logStart.id
}

func (j *job) follow(ctx context.Context, path string) error {
	f := &follower{job: j, turns: map[string]int{}}
	f.Table.Tolerant = true
	ctx, cancel := context.WithCancel(ctx)
	w := watch(ctx, path, f.missed(ctx, path))
	defer w.close(cancel)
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
	if err := f.accept(r.Columns()); err != nil {
		return err
	}
	l, err := f.start(t.file, r)
	if err != nil {
		return err
	}
	turn, err := f.turn(ctx, l)
	if err != nil {
		return err
	}
	// The next log may lack the header, or start with a sensor down.
	f.Table.Names, f.Table.Keep = r.Header(), r.Columns()
	return f.sendLive(ctx, r, f.newGrouper(r, l.source(turn), true), l.first)
}

// logStart is what tells a log from others: its file and its first row.
type logStart struct {
	id    string
	site  string
	first row.Batch
}

func (l logStart) source(turn int) string { return l.id + "-" + strconv.Itoa(turn) }

func (f *follower) start(file *os.File, r *table.Reader) (l logStart, err error) {
	if l.first, err = r.Next(); err != nil {
		return l, err
	}
	identity, err := identify(file)
	if err != nil {
		return l, fmt.Errorf("%s: %w", f.name, err)
	}
	l.id, l.site = sourceID(xxh3.New(), slices.Concat([]string{identity}, r.Fingerprint())...), f.Site
	if l.first.Sites != nil {
		l.site = l.first.Sites[0]
	}
	return l, nil
}

// turn numbers the logs that truncation has given the same start. After a
// restart it is the last turn of which the pipeline has counted rows.
func (f *follower) turn(ctx context.Context, l logStart) (int, error) {
	turn, seen := f.turns[l.id]
	for !seen {
		counted, err := f.producer.Counted(ctx, l.site, l.source(turn+1))
		if err != nil {
			return 0, err
		}
		if seen = counted == 0; !seen {
			turn++
		}
	}
	f.turns[l.id] = turn + 1
	return turn, nil
}
