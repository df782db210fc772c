package dashboard

import (
	"encoding/json"
	"slices"
	"sync"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/pca"
)

// keptAlerts is how many alerts the API lists, and so how far a stream may lag.
const keptAlerts = 1000

// board holds what the dashboard knows. Readers take a snapshot when they are
// ready for one, so a slow reader holds up nobody and has no queue.
type board struct {
	mu   sync.Mutex
	now  snapshot
	page func() ([]byte, error) // encodes the page's view of now; nil until asked for
}

// snapshot is the board at one moment. Nothing that it refers to is changed.
type snapshot struct {
	model     *pca.Model             // nil while waiting
	modelJSON func() ([]byte, error) // encodes on first use
	waiting   string                 // why there is no model
	problem   string                 // why the model may be out of date
	receivers []string               // why notifications are not arriving
	drift     driftHistory
	digest    *digest
	alerts    []codec.Alert // oldest first
	alerted   int           // how many alerts there have been
	replaced  chan struct{} // closed once there is a newer snapshot
}

func newBoard() *board {
	return &board{now: snapshot{waiting: "no model has been published", digest: &digest{}, alerts: []codec.Alert{}, replaced: make(chan struct{})}}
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

func (b *board) setDigest(d *digest) {
	b.update(func(s *snapshot) bool {
		s.digest = d
		return true
	})
}

// addAlert lists an alert unless it has been listed: history is replayed after an outage.
// The book's verdict settles that, but for a recovery whose alarm the broker has dropped.
func (b *board) addAlert(a codec.Alert, fresh bool) {
	b.update(func(s *snapshot) bool {
		same := func(x codec.Alert) bool { return x.Time.Equal(a.Time) && x.ID() == a.ID() }
		if !fresh && (a.State == codec.StateAlarm || len(s.alerts) == keptAlerts && a.Time.Before(s.alerts[0].Time) || slices.ContainsFunc(s.alerts, same)) {
			return false
		}
		s.alerts = append(s.alerts[max(len(s.alerts)+1-keptAlerts, 0):], a)
		s.alerted++
		return true
	})
}

// pageView returns the current snapshot and the page's view of it as JSON, which
// is encoded once however many pages are open.
func (b *board) pageView() (snapshot, []byte, error) {
	b.mu.Lock()
	now := b.now
	if b.page == nil {
		b.page = sync.OnceValues(func() ([]byte, error) { return json.Marshal(newView(now)) })
	}
	encode := b.page
	b.mu.Unlock()
	view, err := encode()
	return now, view, err
}
