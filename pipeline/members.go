package pipeline

import (
	"cmp"
	"context"
	"encoding/json"
	"slices"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nuid"

	"github.com/eigenfleet/eigenfleet/codec"
)

const (
	heartbeatEvery = 500 * time.Millisecond
	memberTimeout  = 5 * time.Second        // of silence, after which peers take over
	rollCall       = 300 * time.Millisecond // that a newcomer listens before it works
	// ownTimeout is how long a member may miss its own heartbeats, as when it is
	// paused, before it assumes that it was replaced and joins anew.
	ownTimeout = memberTimeout - 2*heartbeatEvery
)

// A member is a running service, as its heartbeat describes it.
type member struct {
	Format  int       `json:"format"`
	ID      string    `json:"id"`
	Since   time.Time `json:"since"`
	Sites   []string  `json:"sites,omitempty"` // tokens, if it serves only these
	Leaving bool      `json:"leaving,omitempty"`

	heard time.Time
}

// A membership tracks the services of one role by heartbeats over core NATS, which
// cost no disk and go on when the store is full.
type membership struct {
	client  *Client
	subject string
	changed chan struct{} // signalled when view may have changed

	mu      sync.Mutex
	self    member // heard is the time of its last heartbeat
	peers   map[string]member
	settled time.Time // when the roll call ends
}

// enrol announces a service until leave is called.
func (c *Client) enrol(role string, sites []string, alone bool) (m *membership, leave func(), err error) {
	m = &membership{client: c, subject: c.subjects.of("member", role), changed: make(chan struct{}, 1)}
	m.self = member{Format: codec.Format, ID: nuid.Next(), Sites: sites}
	m.rejoin(time.Now())
	if alone {
		m.settled = time.Time{}
	}
	sub, err := c.conn.Subscribe(m.subject, m.hear)
	if err != nil {
		return nil, nil, err
	}
	ctx, cancel := context.WithCancel(context.Background())
	var beating sync.WaitGroup
	beating.Go(func() {
		for tick := time.Tick(heartbeatEvery); ctx.Err() == nil; {
			m.beat()
			select {
			case <-tick:
			case <-ctx.Done():
			}
		}
	})
	return m, func() {
		cancel()
		beating.Wait()
		_ = sub.Unsubscribe() // fails only on a closed connection
		m.mu.Lock()
		m.self.Leaving = true
		m.announce()
		m.mu.Unlock()
		_ = c.conn.FlushTimeout(time.Second) // failing this, the peers wait out the timeout
	}, nil
}

func (m *membership) rejoin(now time.Time) {
	m.self.Since, m.self.heard = now.Round(0), now
	m.peers = map[string]member{}
	m.settled = now.Add(rollCall)
	time.AfterFunc(rollCall, m.signal)
}

func (m *membership) signal() {
	select {
	case m.changed <- struct{}{}:
	default:
	}
}

// announce reports whether the heartbeat went out.
func (m *membership) announce() bool {
	data, err := json.Marshal(m.self)
	return err == nil && m.client.conn.Publish(m.subject, data) == nil
}

func (m *membership) beat() {
	m.mu.Lock()
	defer m.mu.Unlock()
	now := time.Now()
	if now.Sub(m.self.heard) > ownTimeout {
		m.rejoin(now)
		m.self.heard = time.Time{} // until a heartbeat goes out
		m.signal()
	}
	if !m.announce() {
		return
	}
	m.self.heard = now
	for id, peer := range m.peers {
		if now.Sub(peer.heard) > memberTimeout {
			delete(m.peers, id)
			m.signal()
		}
	}
}

func (m *membership) hear(msg *nats.Msg) {
	var peer member
	m.mu.Lock()
	defer m.mu.Unlock()
	if json.Unmarshal(msg.Data, &peer) != nil || peer.ID == "" || peer.ID == m.self.ID {
		return
	}
	if peer.Leaving {
		delete(m.peers, peer.ID)
		m.signal()
		return
	}
	known, ok := m.peers[peer.ID]
	peer.heard = time.Now()
	m.peers[peer.ID] = peer
	if !ok || !known.Since.Equal(peer.Since) {
		if peer.heard.Sub(m.self.heard) <= ownTimeout {
			m.announce() // answers the newcomer's roll call
		}
		m.signal()
	}
}

// view returns this member's ID and all members, the longest serving first. It
// returns no members while this one cannot tell who else there is.
func (m *membership) view() (self string, all []member) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if now := time.Now(); now.Before(m.settled) || now.Sub(m.self.heard) > ownTimeout {
		return m.self.ID, nil
	}
	all = append(all, m.self)
	for _, peer := range m.peers {
		all = append(all, peer)
	}
	slices.SortFunc(all, func(a, b member) int { return cmp.Or(a.Since.Compare(b.Since), cmp.Compare(a.ID, b.ID)) })
	return m.self.ID, all
}
