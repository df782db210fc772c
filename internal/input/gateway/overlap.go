package gateway

import (
	"slices"
	"strings"

	"github.com/zeebo/xxh3"
)

// A broker may send a copy of a message for each subscription that matches. So a gateway
// subscribes to filters that do not overlap where it can, and otherwise recognises the copies.

// splitFilter returns a filter's "$share/GROUP/", which may be empty, and its other levels.
func splitFilter(filter string) (share string, levels []string) {
	levels = strings.Split(filter, "/")
	if levels[0] == "$share" && len(levels) > 2 {
		return "$share/" + levels[1] + "/", levels[2:]
	}
	return "", levels
}

// union returns the narrowest unshared filter that matches all that a and b do, and reports
// whether some topic matches both.
func union(a, b string) (filter string, overlap bool) {
	_, x := splitFilter(a)
	_, y := splitFilter(b)
	if x[0] != y[0] && (strings.HasPrefix(x[0], "$") || strings.HasPrefix(y[0], "$")) {
		return "", false // no wildcard matches a first level such as $SYS
	}
	var levels []string
	for i := range max(len(x), len(y)) {
		switch {
		case i < len(x) && x[i] == "#", i < len(y) && y[i] == "#":
			return strings.Join(append(levels, "#"), "/"), true
		case i == min(len(x), len(y)), x[i] != y[i] && x[i] != "+" && y[i] != "+":
			return "", false
		case x[i] == y[i]:
			levels = append(levels, x[i])
		default:
			levels = append(levels, "+")
		}
	}
	return strings.Join(levels, "/"), true
}

// covers reports whether a filter matches all that another filter, or a topic, does.
func covers(wide, narrow string) bool {
	share, _ := splitFilter(wide)
	both, overlap := union(wide, narrow)
	return overlap && share+both == wide
}

// withoutOverlap leaves out the filters that others cover. With merge, those that overlap in
// part give way to their union, unless they are shared in different ways. Shared ones always
// do, since their copies could go to different gateways.
func withoutOverlap(filters []string, merge bool) []string {
	for i, a := range filters {
		for j, b := range filters {
			both, overlap := union(a, b)
			shareA, _ := splitFilter(a)
			shareB, _ := splitFilter(b)
			switch {
			case i == j || !overlap:
			case covers(a, b) && (shareA != "" || !covers(b, a)), shareA == shareB && (merge || shareA != "" || a == b):
				rest := slices.Clone(filters)
				rest[i] = shareA + both
				return withoutOverlap(slices.Delete(rest, j, j+1), merge)
			}
		}
	}
	return filters
}

// filtersMatching returns every unshared filter that matches a topic. Past the eighth level,
// since their number doubles with each, it leaves out those with further pluses.
func filtersMatching(topic string) (filters []string) {
	stems := []string{""}
	for i, level := range strings.Split(topic, "/") {
		var longer []string
		for _, stem := range stems {
			filters, longer = append(filters, stem+"#"), append(longer, stem+level+"/")
			if i < 8 {
				longer = append(longer, stem+"+/")
			}
		}
		stems = longer
		if len(filters) > 1024 {
			return filters
		}
	}
	for _, stem := range stems {
		filters = append(filters, stem+"#", strings.TrimSuffix(stem, "/"))
	}
	return filters
}

// subscriptionID returns a filter's identifier under MQTT 5, which is the same in every run.
func subscriptionID(filter string) int { return int(xxh3.HashString(filter)%(1<<28-1)) + 1 }

// copies tells a broker's copies of one message from a device's sending the same again. Both
// come one after another, but each copy is for another subscription.
type copies struct {
	last          xxh3.Uint128 // of the topic and body
	subscriptions []int        // for which that message has come
}

// judge reports whether a delivery is the same as the last, and whether it is a copy of that.
func (c *copies) judge(d delivery, s storedSession) (same, isCopy bool) {
	hash := xxh3.Hash128Seed(d.body, xxh3.HashString(d.topic))
	same, c.last = hash == c.last, hash
	if same {
		// Each subscription that was made without an identifier gives its copies as 0.
		id, unnumbered := d.subscription, 0
		for _, filter := range s.filters {
			if d.numbered && id == 0 && covers(filter, d.topic) {
				unnumbered++
			}
		}
		renumbered := s.certain && (id == 0) != (c.subscriptions[0] == 0)
		isCopy = !renumbered && (!slices.Contains(c.subscriptions, id) || len(c.subscriptions) < unnumbered)
	}
	if !isCopy {
		c.subscriptions = c.subscriptions[:0]
	}
	c.subscriptions = append(c.subscriptions, d.subscription)
	return same, isCopy
}
