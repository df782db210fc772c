package rig

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
	"github.com/eigenfleet/eigenfleet/pca"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

const reconnectWait = 20 * time.Millisecond

// A watcher follows the events as a user's program would, and fails the test if a
// revision does not rise or rows go missing from one event to the next.
type watcher struct {
	stop func()

	mu     sync.Mutex
	latest pca.Model
}

func watch(t testing.TB, url string) *watcher {
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	w := &watcher{stop: func() { cancel(); running.Wait() }}
	running.Go(func() {
		if err := w.follow(ctx, url); ctx.Err() == nil {
			t.Errorf("watching the events: %v", err)
		}
	})
	t.Cleanup(w.stop)
	return w
}

func (w *watcher) follow(ctx context.Context, url string) error {
	client, err := pipeline.Connect(ctx, url, pipeline.Options{Wait: true})
	if err != nil {
		return err
	}
	defer client.Close()
	for model, err := range client.Models(ctx) {
		last := w.current()
		if _, none := errors.AsType[*pipeline.NoModelError](err); none && last.Revision == 0 {
			continue
		}
		if err != nil {
			return fmt.Errorf("after revision %d: %w", last.Revision, err)
		}
		if model.Revision <= last.Revision || model.Rows < last.Rows {
			return fmt.Errorf("revision %d with %d rows follows revision %d with %d", model.Revision, model.Rows, last.Revision, last.Rows)
		}
		w.mu.Lock()
		w.latest = *model
		w.mu.Unlock()
	}
	return errors.New("they have ended")
}

func (w *watcher) current() pca.Model {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.latest
}

// Unwatched runs a step that takes rows away on purpose, and then watches afresh.
func (r *Rig) Unwatched(step func()) {
	r.watcher.stop()
	step()
	r.watcher = watch(r.t, r.URL)
}

// Reach waits for an event of at least so many rows and returns it.
func (r *Rig) Reach(rows int64) pca.Model {
	r.t.Helper()
	return r.await(fmt.Sprintf("%d rows", rows), func(m pca.Model) bool { return m.Rows >= rows })
}

func (r *Rig) await(what string, done func(pca.Model) bool) (model pca.Model) {
	r.t.Helper()
	testkit.Eventually(r.t, func() error {
		if r.t.Failed() {
			r.t.FailNow()
		}
		if model = r.watcher.current(); !done(model) {
			return fmt.Errorf("waiting for %s, at revision %d with %d rows", what, model.Revision, model.Rows)
		}
		return nil
	})
	return model
}
