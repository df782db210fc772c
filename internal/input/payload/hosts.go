package payload

import (
	"slices"

	"github.com/eigenfleet/eigenfleet/internal/input/field"
	"github.com/eigenfleet/eigenfleet/internal/limits"
)

// Hosts keeps apart the hosts that state the same site, as they do if that names a place. The
// first keeps the name, and each other one is the site "NAME/HOST". Hosts that send different
// things remain parts of one site, and one that replaces another goes on with its site.
type Hosts struct {
	// Shared gives the host that keeps each name that several state. OnShare is told of a new one.
	Shared  map[string]string
	OnShare func(site, keeper, other string)

	senders map[string][]sender // by site
	count   int                 // of them all
}

// A Claim is a host's statement of its site, with what it has sent.
type Claim struct {
	Site string
	Host []byte
	// Kind is a job or measurement. Columns are those of a row, or nil for all of the kind.
	Kind    string
	Columns []string
	// At is the time of the readings, or field.NoTime.
	At int64
	// Transient marks a host, such as a pod, that is apt to be replaced at any moment.
	Transient bool
}

// A sender is the host that sends one kind of readings for a site.
type sender struct {
	kind, host, former string
	columns            []string
	since              int64 // when it replaced the former
	last, step         int64 // its latest time, and about how far apart its times are
}

// Site returns the site of a claim's readings. A nil Hosts keeps none apart.
func (h *Hosts) Site(c Claim) string {
	if h == nil || len(c.Host) == 0 || max(len(c.Site), len(c.Host), len(c.Kind)) > longestPath || string(c.Host) == c.Site {
		return c.Site
	}
	if _, shared := h.Shared[c.Site]; !shared {
		h.follow(&c)
	}
	if keeper, shared := h.Shared[c.Site]; shared && keeper != string(c.Host) {
		return c.Site + "/" + string(c.Host)
	}
	return c.Site
}

// follow notes who sends a kind of readings.
func (h *Hosts) follow(c *Claim) {
	const mostKinds = 256
	senders := h.senders[c.Site]
	for i := range senders {
		if senders[i].kind == c.Kind {
			h.compare(c, &senders[i])
			return
		}
	}
	if h.senders == nil || h.count == limits.Series {
		h.senders, h.count = map[string][]sender{}, 0
	}
	if len(senders) < mostKinds {
		h.senders[c.Site] = append(senders, sender{kind: c.Kind, host: string(c.Host), columns: c.Columns, last: c.At})
		h.count++
	}
}

// compare finds out if a claim is the sender's, its successor's, or that of a host beside it.
func (h *Hosts) compare(c *Claim, s *sender) {
	timed := c.At != field.NoTime && s.last != field.NoTime
	switch {
	case string(c.Host) == s.host:
	case c.Columns != nil && !slices.ContainsFunc(c.Columns, func(column string) bool { return slices.Contains(s.columns, column) }),
		string(c.Host) == s.former && timed && c.At < s.since: // its last readings come late
		return
	case string(c.Host) == s.former:
		h.share(c.Site, s.former, s.host)
	case timed && s.step > 0 && c.At > s.last && (c.Transient || c.At-s.last >= s.step-s.step/10): // the other was due by now
		s.host, s.former, s.since = string(c.Host), s.host, c.At
	default:
		h.share(c.Site, s.host, string(c.Host))
	}
	if timed && c.At > s.last {
		s.step = max(c.At-s.last, s.step/2)
	}
	s.last = max(s.last, c.At)
}

func (h *Hosts) share(site, keeper, other string) {
	if len(h.Shared) < limits.Sites {
		h.Shared[site] = keeper
		h.OnShare(site, keeper, other)
	}
}
