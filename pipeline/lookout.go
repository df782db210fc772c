package pipeline

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
	"github.com/eigenfleet/eigenfleet/internal/monitor/detect"
	"github.com/eigenfleet/eigenfleet/pca"
)

// A lookout turns an estimator's rows into alerts, by the monitor that the settings
// name. Only the estimator's own goroutine calls its methods.
type lookout struct {
	client   *Client
	settings Settings
	stop     func()

	newest   atomic.Pointer[message] // head of the newest event, until it is decoded
	current  *pca.Model
	baseline *pca.Model
	repinned time.Time // when the baseline was last pinned or unpinned

	// What has been made of the baseline, or else of the newest model.
	model    *pca.Model
	typical  *monitor.Typical // for MonitorSite
	detector *detect.Detector // for MonitorFleet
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
	l.baseline, l.repinned, err = l.client.loadBaseline(ctx)
	return err
}

// refresh takes up the latest model. One that cannot be used stops the fleet monitor,
// or a new site's borrowing, and nothing else.
func (l *lookout) refresh(ctx context.Context, columns []string) {
	var err error
	if l.baseline == nil && l.newest.Load() != nil {
		l.current, err = l.client.decodeEvent(ctx, *l.newest.Swap(nil))
	}
	if model := cmp.Or(l.baseline, l.current); model != l.model {
		l.model, l.typical, l.detector = model, nil, nil
		switch {
		case model == nil:
		case l.settings.monitorsFleet():
			l.layout = layout{columns: model.Columns}
			l.detector, err = detect.New(model, cmp.Or(l.settings.Alpha, monitor.DefaultAlpha))
		default:
			l.typical, err = monitor.TypicalOf(model, columns)
		}
	}
	if err != nil && !isNoModel(err) && !errors.Is(err, errReplaced) && ctx.Err() == nil {
		l.client.sparse.Warn().Err(err).Msg("the fleet's model cannot be used for alerts")
	}
}

// begin readies a site for the new rows of shard m. It ends an alarm that was raised
// by another monitor than the present one, since nothing else would.
func (l *lookout) begin(ctx context.Context, t *tally, m message, firstRow int64) (raised []codec.Alert) {
	orphaned := false
	if !l.settings.monitorsFleet() {
		orphaned, t.alert = t.alert.Alarm, detect.State{}
	}
	if !l.settings.monitorsSites() && t.monitor != nil {
		orphaned, t.monitor = orphaned || t.monitor.InAlarm(), nil
	}
	if orphaned {
		raised = append(raised, codec.Alert{State: "recovered", Reason: codec.ReasonReset, FirstRow: firstRow, LastRow: firstRow})
	}
	switch {
	case l.settings.monitorsFleet():
		l.refresh(ctx, t.columns)
	case l.settings.monitorsSites():
		if t.monitor == nil {
			if monitor.CanBorrow(len(t.columns)) {
				l.refresh(ctx, t.columns)
			}
			t.monitor = monitor.New(t.columns, l.typical)
		}
		t.monitor.Arrive(m.time, int64(len(m.data)) > l.client.conn.MaxPayload()/2)
	}
	return raised
}

// observe returns the alerts that some rows of shard m raise.
func (l *lookout) observe(t *tally, site string, m message, firstRow int64, rows []float64) (raised []codec.Alert) {
	if t.monitor != nil {
		o := monitor.Options{Alpha: l.settings.Alpha, Frozen: l.baseline != nil}
		if m.time.Before(l.repinned) {
			o.Frozen = t.monitor.Frozen() // the shard was waiting when the operator acted
		}
		for row := range slices.Chunk(rows, len(t.columns)) {
			raised = append(raised, t.monitor.Observe(firstRow, row, o)...)
			firstRow++
		}
		return raised
	}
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
