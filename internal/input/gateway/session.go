package gateway

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
)

// mostGuesses bounds the sets of fewer topics whose sessions are sought.
const mostGuesses = 64

// A storedSession is one that the broker may hold.
type storedSession struct {
	id string
	// filters are what it subscribes to. Unless certain, they are only the present topics'.
	filters []string
	certain bool
}

var defaultID = regexp.MustCompile(`^eigenfleet[0-9a-f]{12}$`)

// defaultSession returns that of a gateway with these topics and no --mqtt-client-id.
func (m *MQTT) defaultSession(topics []Topic) storedSession {
	var patterns, filters []string
	for _, topic := range topics {
		patterns, filters = append(patterns, topic.pattern), append(filters, topic.Filter)
	}
	slices.Sort(patterns)
	slices.Sort(filters)
	name := sha256.Sum256(fmt.Appendf(nil, "%q %q", m.Pipeline, patterns))
	return storedSession{fmt.Sprintf("eigenfleet%x", name[:6]), slices.Compact(filters), true} // every broker takes 23 letters and digits
}

// memoKind is that under which a Memory holds the filters of each session at this broker.
func (m *MQTT) memoKind() string { return "MQTT sessions at " + m.Broker }

// sessions returns the gateway's own session, and those under a default id that it may have had
// with other topics: first the remembered ones, then those of some of its topics.
func (m *MQTT) sessions(memory Memory) (own storedSession, earlier []storedSession) {
	own = m.defaultSession(m.Topics)
	if m.ClientID != "" {
		own.id, own.certain = m.ClientID, false
	}
	remembered, seen := memory.all(m.memoKind()), map[string]bool{own.id: true}
	related := func(theirs string) bool {
		return slices.ContainsFunc(own.filters, func(ours string) bool { return covers(ours, theirs) || covers(theirs, ours) })
	}
	for _, id := range slices.Sorted(maps.Keys(remembered)) {
		if id != own.id && defaultID.MatchString(id) && slices.ContainsFunc(remembered[id], related) {
			earlier = append(earlier, storedSession{id, remembered[id], true})
		}
		seen[id] = true
	}
	for sets := [][]Topic{m.Topics}; len(sets) > 0 && m.ClientID == "" && len(earlier) < mostGuesses; sets = sets[1:] {
		for i := len(sets[0]) - 1; i >= 0 && len(sets[0]) > 1; i-- {
			fewer := slices.Delete(slices.Clone(sets[0]), i, i+1)
			if s := m.defaultSession(fewer); !seen[s.id] {
				seen[s.id], sets, earlier = true, append(sets, fewer), append(earlier, s)
			}
		}
	}
	if filters := remembered[own.id]; filters != nil {
		own.filters, own.certain = filters, true
	}
	return own, earlier
}

// resume connects to the first session that the broker holds, of the gateway's own and the
// earlier ones, or else to a new one. Going on with an earlier session keeps its queue.
func (m *MQTT) resume(ctx context.Context, g *Gateway, receiver func(storedSession) func(delivery)) (connection, error) {
	if m.session.id == "" && m.ClientID == "" && len(m.earlier) > 0 {
		for _, s := range slices.Concat([]storedSession{m.own}, m.earlier) {
			c, err := m.connect(ctx, s.id, false, receiver(s))
			if s.id != m.own.id && errors.As(err, new(refusal)) {
				continue // the login may be tied to one id
			} else if err != nil {
				return c, err
			}
			if c.resumed {
				m.session = s
				return c, nil
			}
			c.close()
			// Asking has made a session, which a clean connection ends.
			if c, err = m.connect(ctx, s.id, true, func(delivery) {}); err != nil {
				return c, err
			}
			c.close()
		}
	}
	if m.session.id == "" {
		m.session = m.own
	}
	c, err := m.connect(ctx, m.session.id, g.Preview != nil, receiver(m.session))
	if err == nil && !c.resumed && m.ClientID != "" && len(m.earlier) > 0 {
		g.Log.Warn().Msgf("this --mqtt-client-id is new to the broker, which may hold messages for an earlier session on these topics; --mqtt-client-id %s takes them", m.earlier[0].id)
	}
	return c, err
}
