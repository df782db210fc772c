package pipeline

import (
	"cmp"
	"context"
	"errors"
	"sync"
	"sync/atomic"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/detect"
	"github.com/eigenfleet/eigenfleet/pca"
)

// A lookout scores an estimator's rows against the baseline, or else against the
// newest model. Only the estimator's own goroutine calls its methods.
type lookout struct {
	client   *Client
	settings Settings
	stop     func()

	newest   atomic.Pointer[message] // head of the newest event, until it is decoded
	current  *pca.Model
	baseline *pca.Model

	judge    *pca.Model // that detector and layout were made for
	detector *detect.Detector
	layout   layout
}

// startLookout returns once it has the current model and baseline.
func (c *Client) startLookout(ctx context.Context, settings Settings) (*lookout, error) {
	l := &lookout{client: c, settings: settings, stop: func() {}}
	if settings.NoAlerts {
		return l, nil
	}
	head, err := c.currentEvent(ctx)
	if err == nil {
		err = l.repin(ctx)
	}
	if err != nil {
		return nil, err
	}
	l.newest.Store(&head)
	ctx, cancel := context.WithCancel(ctx)
	var following sync.WaitGroup
	following.Go(func() {
		for head, err := range c.eventHeads(ctx) {
			if err == nil {
				l.newest.Store(&head)
			}
		}
	})
	l.stop = func() {
		cancel()
		following.Wait()
	}
	return l, nil
}

func (l *lookout) repin(ctx context.Context) (err error) {
	l.baseline, err = l.client.loadBaseline(ctx)
	return err
}

// refresh brings the detector up to date. A model that cannot be used stops the
// scoring and nothing else.
func (l *lookout) refresh(ctx context.Context) {
	if l.settings.NoAlerts {
		return
	}
	var err error
	if l.baseline == nil && l.newest.Load() != nil {
		l.current, err = l.client.decodeEvent(ctx, *l.newest.Swap(nil))
	}
	if judge := cmp.Or(l.baseline, l.current); judge != l.judge {
		if l.judge, l.detector = judge, nil; judge != nil {
			l.layout = layout{columns: judge.Columns}
			l.detector, err = detect.New(judge, cmp.Or(l.settings.Alpha, defaultAlpha))
		}
	}
	if err != nil && !isNoModel(err) && !errors.Is(err, errReplaced) && ctx.Err() == nil {
		l.client.sparse.Warn().Err(err).Msg("rows are not scored")
	}
}

func (l *lookout) observe(t *tally, site string, firstRow int64, rows []float64) []codec.Alert {
	if l.detector == nil {
		return nil
	}
	// Behind a leaf node the columns can be in another order than the hub's.
	rows, err := l.layout.arrange(codec.Shard{Columns: t.columns, Width: len(t.columns), Values: rows}, false)
	if err != nil {
		l.detector = nil
		l.client.sparse.Warn().Err(err).Msg("rows are not scored: the model is of other columns")
		return nil
	}
	return l.detector.Observe(&t.alert, site, firstRow, rows)
}
