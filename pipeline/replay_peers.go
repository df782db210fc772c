package pipeline

import (
	"cmp"
	"slices"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/peers"
	"github.com/eigenfleet/eigenfleet/internal/site"
)

const (
	// roundRows is how many rows of history each site takes, on average, between two seals.
	roundRows = 32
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
	exchange *peers.Exchange      // nil if sites are not compared
	active   []*site.State        // those with rows since the last round, or rows that wait
	isActive map[*site.State]bool // the same
	rows     int                  // since the last round
	// judged gathers the rows of a round, to be passed on in order of time.
	judged  []Judged
	inRound bool
}

func (r *Replay) beginRounds() {
	r.engine.OnRow = func(s *site.State, offset, at int64, alerts []codec.Alert) {
		if r.NoScores && len(alerts) == 0 {
			return
		}
		row := Judged{s.Name(), offset, at, r.judgement(s), ownColumns(slices.Clone(alerts))}
		if r.rounds.inRound {
			r.rounds.judged = append(r.rounds.judged, row)
		} else {
			r.OnRow(row)
		}
	}
	if r.settings.ComparesPeers() {
		r.engine.Peers = peers.NewHistory(replayHistory)
		r.rounds = rounds{exchange: peers.NewExchange(r.engine.Columns()), isActive: map[*site.State]bool{}}
	}
}

// advance follows a site's row, and seals what is complete if enough rows have come.
func (r *Replay) advance(s *site.State, at int64) {
	n := &r.rounds
	if n.exchange == nil || at == codec.NoTime {
		return
	}
	if !n.isActive[s] {
		n.active, n.isActive[s] = append(n.active, s), true
	}
	n.rows++
	if r.History && n.rows >= roundRows*len(n.active) {
		r.round(func([]int64) int64 { return at })
	} else if !r.History && n.rows >= len(n.active) {
		// Nothing says that such rows are in order of time, so one site's clock must not decide.
		r.round(func(newest []int64) int64 { return slices.Sorted(slices.Values(newest))[len(newest)/2] })
	}
}

// round seals each group up to a time, which until chooses from those of the sites' newest rows.
func (r *Replay) round(until func(newest []int64) int64) {
	n, newest := &r.rounds, map[string][]int64{}
	for _, s := range n.active {
		m := s.Member()
		n.exchange.Put(s.Name(), s.Group(), m, time.Time{})
		if m != nil {
			newest[s.Group()] = append(newest[s.Group()], m.Newest)
		}
	}
	for group, times := range newest {
		for {
			seal := n.exchange.Until(group, max(peers.Earliest, min(until(times), peers.Latest)))
			if seal != nil {
				n.exchange.Sealed(seal)
				r.engine.Peers.Add(seal)
			}
			if seal == nil || seal.Few {
				break
			}
		}
	}
	n.rows, n.inRound = 0, true
	n.active = slices.DeleteFunc(n.active, func(s *site.State) bool {
		s.Release()
		r.pass(s.Recorder().Final())
		if _, patience := s.Waiting(); patience > 0 {
			return false
		}
		delete(n.isActive, s)
		return true
	})
	slices.SortStableFunc(n.judged, func(a, b Judged) int { return cmp.Compare(a.Time, b.Time) })
	for _, row := range n.judged {
		r.OnRow(row)
	}
	n.judged, n.inRound = n.judged[:0], false
}

// Waits reports whether some of a site's rows wait for those of its peers.
func (r *Replay) Waits(name string) bool {
	_, patience := r.sites[name].Waiting()
	return patience > 0
}

// Settle judges all rows that wait for their peers, because no more will come.
func (r *Replay) Settle() {
	if r.rounds.exchange != nil {
		r.round(func([]int64) int64 { return peers.Latest })
	}
}

// leave takes a site that is finished out of the rounds.
func (r *Replay) leave(s *site.State) {
	n := &r.rounds
	if r.Waits(s.Name()) {
		r.warn(s.Name(), s.GiveUp().Warning)
	}
	if n.isActive[s] {
		n.active = slices.DeleteFunc(n.active, func(other *site.State) bool { return other == s })
		delete(n.isActive, s)
	}
}
