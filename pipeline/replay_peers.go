package pipeline

import (
	"cmp"
	"maps"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/peers"
	"github.com/eigenfleet/eigenfleet/internal/site"
)

const (
	// roundRows is how many rows of history each site takes, on average, between two seals.
	roundRows = 64
	// leastRound is how many they take in all, so that a small fleet's threads have enough to do.
	leastRound = 8192
	// replayHistory is the bytes of sealed intervals that are kept, for evidence and late sites.
	replayHistory = 32 << 20
)

// Judged is a row that a replay has judged, or found to be late.
type Judged struct {
	Site string
	// Row is its number among the site's, and Time its own, as in [codec.Shard.Times].
	Row, Time int64
	Judgement
	Alerts []codec.Alert
}

// rounds does for a replay what an aggregator does for a pipeline: it seals the groups' intervals.
type rounds struct {
	active  []*site.State         // those that have had rows lately, or have rows that wait
	lastRow map[*site.State]int64 // for each of them, how many rows all sites had had by its latest
	rows    int                   // since the last round
	// judged gathers the rows of a round, to be passed on in order of time.
	judged  []Judged
	inRound bool
	mu      sync.Mutex // guards judged
}

func (r *Replay) beginRounds() {
	r.engine.OnRow = func(s *site.State, offset, at int64, alerts []codec.Alert) {
		if r.NoScores && len(alerts) == 0 {
			return
		}
		row := Judged{s.Name(), offset, at, r.judgement(s), ownColumns(slices.Clone(alerts))}
		if r.rounds.inRound {
			r.rounds.mu.Lock()
			defer r.rounds.mu.Unlock()
			r.rounds.judged = append(r.rounds.judged, row)
		} else {
			r.OnRow(row)
		}
	}
	if r.settings.ComparesPeers() {
		r.engine.Peers, r.rounds.lastRow = peers.NewHistory(replayHistory), map[*site.State]int64{}
	}
}

// advance follows a site's row, and seals what is complete if enough rows have come.
func (r *Replay) advance(s *site.State, at int64) {
	n := &r.rounds
	if n.lastRow == nil || at == codec.NoTime {
		return
	}
	n.lastRow[s] = r.rows
	if len(n.lastRow) > len(n.active) {
		n.active = append(n.active, s)
	}
	n.rows++
	if r.History && n.rows >= max(roundRows*len(n.active), leastRound) {
		r.round(func([]*peers.Member) int64 { return at })
	} else if !r.History && n.rows >= len(n.active) {
		r.round(peers.Reached) // nothing says that such rows are in order of time, so one site's clock must not decide
	}
}

// round seals each group up to a time that until chooses, and judges the rows that have waited for that.
func (r *Replay) round(until func([]*peers.Member) int64) {
	n, groups := &r.rounds, map[string][]*peers.Member{}
	slices.SortFunc(n.active, func(a, b *site.State) int { return cmp.Compare(a.Name(), b.Name()) })
	members := make([]*peers.Member, len(n.active))
	n.forEach(func(i int, s *site.State) { members[i] = s.Member() })
	for i, s := range n.active {
		if members[i] != nil {
			groups[s.Group()] = append(groups[s.Group()], members[i])
		}
	}
	for _, group := range slices.Sorted(maps.Keys(groups)) {
		r.engine.Peers.Seal(group, groups[group], len(r.engine.Columns()), until(groups[group]))
	}
	idleRows := int64(roundRows * (len(n.active) + 1))
	n.inRound = true
	n.forEach(func(_ int, s *site.State) { s.Release() })
	n.rows = 0
	n.active = slices.DeleteFunc(n.active, func(s *site.State) bool {
		r.pass(s.Recorder().Final())
		if _, patience := s.Waiting(); patience > 0 || r.rows-n.lastRow[s] <= idleRows {
			return false
		}
		delete(n.lastRow, s)
		return true
	})
	slices.SortStableFunc(n.judged, func(a, b Judged) int { return cmp.Or(cmp.Compare(a.Time, b.Time), cmp.Compare(a.Site, b.Site)) })
	for _, row := range n.judged {
		r.OnRow(row)
	}
	n.judged, n.inRound = n.judged[:0], false
}

// forEach does something to each active site, side by side if the round has many rows.
func (n *rounds) forEach(do func(int, *site.State)) {
	var next atomic.Int64
	work := func() {
		for i := next.Add(1); int(i) <= len(n.active); i = next.Add(1) {
			do(int(i-1), n.active[i-1])
		}
	}
	var all sync.WaitGroup
	for range min(runtime.GOMAXPROCS(0), n.rows/roundRows) - 1 {
		all.Go(work)
	}
	work()
	all.Wait()
}

// Waits reports whether some of a site's rows wait for those of its peers.
func (r *Replay) Waits(name string) bool {
	_, patience := r.sites[name].Waiting()
	return patience > 0
}

// Settle judges all rows that wait for their peers, because no more will come.
func (r *Replay) Settle() {
	if r.rounds.lastRow != nil {
		r.round(func([]*peers.Member) int64 { return peers.Latest })
	}
}

// leave takes a site that is finished out of the rounds.
func (r *Replay) leave(s *site.State) {
	n := &r.rounds
	if r.Waits(s.Name()) {
		r.warn(s.Name(), s.GiveUp().Warning)
	}
	if _, active := n.lastRow[s]; active {
		n.active = slices.DeleteFunc(n.active, func(other *site.State) bool { return other == s })
		delete(n.lastRow, s)
	}
}
