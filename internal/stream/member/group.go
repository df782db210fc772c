// Package member decides which service does which work, from heartbeats. Two services
// that both take some work for theirs waste time, and the store's fences keep them
// from doing harm.
package member

import (
	"cmp"
	"encoding/json"
	"slices"
	"sync"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/stream/clock"
)

const (
	// BeatEvery is how often [Group.Beat] is to be called.
	BeatEvery = 500 * time.Millisecond
	// ListenFor is how long a newcomer listens for the others before it works.
	ListenFor = 300 * time.Millisecond

	peerTimeout = 5 * time.Second // of silence, after which peers take over
	// ownTimeout is how long a member may miss its own heartbeats, as when it is
	// paused, before it assumes that it was replaced and joins anew.
	ownTimeout = peerTimeout - 2*BeatEvery
)

// A Member is a running service, as its heartbeat describes it.
type Member struct {
	Format  int       `json:"format"`
	ID      string    `json:"id"`
	Since   time.Time `json:"since"`
	Sites   []string  `json:"sites,omitempty"` // tokens, if it serves only these
	Leaving bool      `json:"leaving,omitempty"`

	heard time.Time
}

// Config describes a member and its surroundings. The functions must not call the group.
type Config struct {
	ID    string
	Sites []string
	// Alone skips the listening at the start.
	Alone bool
	Clock clock.Clock
	// Send passes a heartbeat to the others, and reports whether it went out.
	Send func(heartbeat []byte) bool
	// Changed says that the view may be another after the given time.
	Changed func(after time.Duration)
}

// A Group is the services of one role, as one of them knows them. It is safe for
// concurrent use.
type Group struct {
	config Config

	mu      sync.Mutex
	self    Member // heard is the time of its last heartbeat
	peers   map[string]Member
	settled time.Time // when the listening ends
}

// Join returns the group of a new member, which others learn of at its first Beat.
func Join(c Config) *Group {
	g := &Group{config: c, self: Member{Format: codec.Format, ID: c.ID, Sites: c.Sites}}
	if g.rejoin(c.Clock.Now()); c.Alone {
		g.settled = time.Time{}
	}
	return g
}

func (g *Group) rejoin(now time.Time) {
	g.self.Since, g.self.heard = now.Round(0), now
	g.peers = map[string]Member{}
	g.settled = now.Add(ListenFor)
	g.config.Changed(ListenFor)
}

// announce reports whether the heartbeat went out.
func (g *Group) announce() bool {
	data, err := json.Marshal(g.self)
	return err == nil && g.config.Send(data)
}

// Beat sends a heartbeat and drops the peers that have fallen silent.
func (g *Group) Beat() {
	g.mu.Lock()
	defer g.mu.Unlock()
	now := g.config.Clock.Now()
	if now.Sub(g.self.heard) > ownTimeout {
		g.rejoin(now)
		g.self.heard = time.Time{} // until a heartbeat goes out
		g.config.Changed(0)
	}
	if !g.announce() {
		return
	}
	g.self.heard = now
	for id, peer := range g.peers {
		if now.Sub(peer.heard) > peerTimeout {
			delete(g.peers, id)
			g.config.Changed(0)
		}
	}
}

// Hear takes a heartbeat.
func (g *Group) Hear(heartbeat []byte) {
	var peer Member
	g.mu.Lock()
	defer g.mu.Unlock()
	if json.Unmarshal(heartbeat, &peer) != nil || peer.ID == "" || peer.ID == g.self.ID {
		return
	}
	if peer.Leaving {
		delete(g.peers, peer.ID)
		g.config.Changed(0)
		return
	}
	known, ok := g.peers[peer.ID]
	peer.heard = g.config.Clock.Now()
	g.peers[peer.ID] = peer
	if !ok || !known.Since.Equal(peer.Since) {
		if peer.heard.Sub(g.self.heard) <= ownTimeout {
			g.announce() // while the newcomer listens
		}
		g.config.Changed(0)
	}
}

// Leave tells the others to take over at once.
func (g *Group) Leave() {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.self.Leaving = true
	g.announce()
}

// A View is a group at one moment.
type View struct {
	Self string
	// All holds the members, the longest serving first. It is empty while this one
	// cannot tell who else there is.
	All []Member
}

// View returns the members at present.
func (g *Group) View() View {
	g.mu.Lock()
	defer g.mu.Unlock()
	v := View{Self: g.self.ID}
	if now := g.config.Clock.Now(); now.Before(g.settled) || now.Sub(g.self.heard) > ownTimeout {
		return v
	}
	v.All = append(v.All, g.self)
	for _, peer := range g.peers {
		v.All = append(v.All, peer)
	}
	slices.SortFunc(v.All, func(a, b Member) int { return cmp.Or(a.Since.Compare(b.Since), cmp.Compare(a.ID, b.ID)) })
	return v
}
