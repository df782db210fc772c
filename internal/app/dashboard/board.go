package dashboard

import (
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/pca"
)

// keptAlerts is how many alerts the API lists, and so how far a stream may lag.
const keptAlerts = 1000

// board holds what the dashboard knows. Readers take a snapshot when they are
// ready for one, so a slow reader holds up nobody and has no queue.
type board struct {
	mu     sync.Mutex
	now    snapshot
	latest map[string]codec.Alert // by site
	page   func() ([]byte, error) // encodes the page's view of now; nil until asked for
}

// snapshot is the board at one moment. Nothing that it refers to is changed.
type snapshot struct {
	model     *pca.Model             // nil while waiting
	modelJSON func() ([]byte, error) // encodes on first use
	waiting   string                 // why there is no model
	problem   string                 // why the model may be out of date
	drift     driftHistory
	alerts    []codec.Alert // oldest first
	alerted   int           // how many alerts there have been
	replaced  chan struct{} // closed once there is a newer snapshot
}

func newBoard() *board {
	return &board{
		now:    snapshot{waiting: "no model has been published", alerts: []codec.Alert{}, replaced: make(chan struct{})},
		latest: map[string]codec.Alert{},
	}
}

func (b *board) snapshot() snapshot {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.now
}

// update wakes the readers if change reports that it changed something.
func (b *board) update(change func(*snapshot) bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if change(&b.now) {
		close(b.now.replaced)
		b.now.replaced, b.page = make(chan struct{}), nil
	}
}

func (b *board) setModel(m *pca.Model) {
	b.update(func(s *snapshot) bool {
		if s.model == nil || s.model.Revision != m.Revision || !s.model.Time.Equal(m.Time) {
			s.model, s.drift = m, s.drift.add(m)
			s.modelJSON = sync.OnceValues(func() ([]byte, error) { return codec.EncodeModelJSON(m) })
		}
		s.waiting, s.problem = "", ""
		return true
	})
}

func (b *board) setWaiting(reason string) {
	b.update(func(s *snapshot) bool {
		s.model, s.modelJSON, s.waiting, s.problem = nil, nil, reason, ""
		return true
	})
}

func (b *board) setProblem(problem string) {
	b.update(func(s *snapshot) bool {
		s.problem = problem
		return true
	})
}

// addAlert ignores an alert that it has seen: history is replayed after an outage.
func (b *board) addAlert(a codec.Alert) {
	b.update(func(s *snapshot) bool {
		last, known := b.latest[a.Site]
		same := func(x codec.Alert) bool {
			return x.Time.Equal(a.Time) && x.Site == a.Site && x.State == a.State && x.LastRow == a.LastRow && x.Reason == a.Reason
		}
		if slices.ContainsFunc(s.alerts, same) || len(s.alerts) == keptAlerts && a.Time.Before(last.Time) {
			return false
		}
		if known || len(b.latest) < limits.Sites {
			b.latest[a.Site] = a
		}
		s.alerts = append(s.alerts[max(len(s.alerts)+1-keptAlerts, 0):], a)
		s.alerted++
		return true
	})
}

// dropUnlisted clears the alarms of sites that have been forgotten. A new site's
// alert can precede its first report, so recent alerts are left alone.
func (b *board) dropUnlisted(listed func(site string) bool) {
	b.update(func(*snapshot) bool {
		before := len(b.latest)
		maps.DeleteFunc(b.latest, func(site string, a codec.Alert) bool {
			return time.Since(a.Time) > time.Minute && !listed(site)
		})
		return len(b.latest) < before
	})
}

func (b *board) inAlarm(site string) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	return isAlarm(b.latest[site])
}

func isAlarm(a codec.Alert) bool { return a.State == "alarm" }

// pageView returns the current snapshot and the page's view of it as JSON, which
// is encoded once however many pages are open.
func (b *board) pageView() (snapshot, []byte, error) {
	b.mu.Lock()
	now := b.now
	if b.page == nil {
		var alarms []codec.Alert
		for _, a := range b.latest {
			if isAlarm(a) {
				alarms = append(alarms, a)
			}
		}
		b.page = sync.OnceValues(func() ([]byte, error) { return encodeView(now, alarms) })
	}
	encode := b.page
	b.mu.Unlock()
	view, err := encode()
	return now, view, err
}
