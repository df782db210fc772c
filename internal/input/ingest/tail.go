package ingest

import (
	"bytes"
	"context"
	"errors"
	"io"
	"os"
	"sync"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/input/table"
)

const (
	pollEvery   = 50 * time.Millisecond
	recentBytes = 4096 // read again each time, to see that the file is still the same
	queuedFiles = 256
)

var (
	errReplaced  = errors.New("was replaced")
	errTruncated = errors.New("was truncated")
)

func pause(ctx context.Context) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(pollEvery):
		return nil
	}
}

// watcher opens each file that appears under a path, so that none is missed
// while a full stream holds the producer back.
type watcher struct {
	mu    sync.Mutex
	queue []*os.File
	err   error
	done  chan struct{}
}

// watch starts with the given files in its queue.
func watch(ctx context.Context, path string, earlier []*os.File) *watcher {
	w := &watcher{queue: earlier, done: make(chan struct{})}
	go func() {
		defer close(w.done)
		for last := w.look(path, nil); pause(ctx) == nil; {
			last = w.look(path, last)
		}
	}()
	return w
}

// look queues the file under path unless it is the last one, and returns which
// is the last now. Only the first must be readable at once: a rotation may
// create a file before it sets the permissions.
func (w *watcher) look(path string, last os.FileInfo) os.FileInfo {
	w.mu.Lock()
	defer w.mu.Unlock()
	file, err := openShared(path)
	if err != nil {
		if last == nil && !errors.Is(err, os.ErrNotExist) {
			w.err = err
		}
		return last
	}
	info, err := file.Stat()
	if err != nil || last != nil && os.SameFile(last, info) || len(w.queue) == queuedFiles {
		_ = file.Close() // only read
		return last
	}
	w.queue = append(w.queue, file)
	return info
}

// take waits for the next file.
func (w *watcher) take(ctx context.Context) (file *os.File, err error) {
	for {
		w.mu.Lock()
		if err = w.err; len(w.queue) > 0 {
			file, w.queue, err = w.queue[0], w.queue[1:], nil
		}
		w.mu.Unlock()
		if file != nil || err != nil {
			return file, err
		}
		if err := pause(ctx); err != nil {
			return nil, err
		}
	}
}

// movedOn reports whether a later file has been written to. Until then, the
// writer may still be adding to the one that was renamed.
func (w *watcher) movedOn() bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, file := range w.queue {
		if info, err := file.Stat(); err == nil && info.Size() > 0 {
			return true
		}
	}
	return false
}

func (w *watcher) close(stop context.CancelFunc) {
	stop()
	<-w.done
	closeAll(w.queue)
}

// tail reads a file from its start and waits at its end. It never returns
// io.EOF, so a line without an end is never taken for a whole one.
type tail struct {
	ctx     context.Context
	file    *os.File
	watcher *watcher
	offset  int64
	started bool
	recent  []byte // what precedes offset
	buffer  []byte
}

func (t *tail) Read(p []byte) (int, error) {
	for {
		movedOn := t.watcher.movedOn()
		before := t.offset
		n, err := t.readMore(p)
		switch {
		case n > 0 || err != nil:
			return n, err
		case t.offset > before:
		case movedOn:
			return 0, errReplaced
		case pause(t.ctx) != nil:
			return 0, t.ctx.Err()
		}
	}
}

// readMore reads the recent bytes along with the new, which shows a truncation
// even if the file has since outgrown its old size.
func (t *tail) readMore(p []byte) (int, error) {
	size := len(t.recent) + len(p)
	if len(t.buffer) < size {
		t.buffer = make([]byte, recentBytes+len(p))
	}
	n, err := t.file.ReadAt(t.buffer[:size], t.offset-int64(len(t.recent)))
	if err != nil && !errors.Is(err, io.EOF) {
		return 0, err
	}
	fresh, same := bytes.CutPrefix(t.buffer[:n], t.recent)
	if !same {
		return 0, errTruncated
	}
	t.offset += int64(len(fresh))
	t.recent = append(t.recent[:0], t.buffer[max(0, n-recentBytes):n]...)
	if !t.started {
		// A writer that keeps its place in a truncated file leaves a hole.
		if t.offset > int64(len(fresh)) || bytes.HasPrefix(fresh, []byte{0, 0, 0, 0}) {
			fresh = bytes.TrimLeft(fresh, "\x00")
		}
		if t.started = len(fresh) > 0; !table.IsPlain(fresh) {
			return 0, errors.New("--follow needs uncompressed text or JSON")
		}
	}
	return copy(p, fresh), nil
}

// leftOver words what became of a last line without an end.
func (t *tail) leftOver() string {
	last := bytes.TrimRight(t.recent, "\x00 ")
	if len(last) == 0 || bytes.ContainsAny(last[len(last)-1:], "\r\n}") {
		return ""
	}
	return " in the middle of a line, which is left out"
}
