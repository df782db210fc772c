package peer

import (
	"fmt"
	"strings"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/peers"
)

// Comparison says on which columns the latest interval was judged, and why not on the others.
func (d *Detector) Comparison() codec.Comparison {
	c := codec.Comparison{Peers: max(d.sites-1, 0), Seconds: time.Duration(d.length).Seconds()}
	var learning, apart, unshared int
	for j, s := range d.states {
		switch f := &d.Fits[j]; {
		case s.judged:
			c.Columns = append(c.Columns, d.columns[j])
		case f.Standing == peers.New:
			learning++
		case s.shared:
			apart++
		default:
			unshared++
		}
	}
	var reasons []string
	for _, r := range []struct {
		columns int
		text    string
	}{
		{learning, fmt.Sprintf("it takes %d intervals with changing values to learn how the sites relate", peers.LearnIntervals)},
		{apart, "the site does not follow its peers"},
		{unshared, "the group's sites do not move together"},
	} {
		if r.columns > 0 {
			reasons = append(reasons, fmt.Sprintf("%s (%d of %d columns)", r.text, r.columns, len(d.columns)))
		}
	}
	c.Why = strings.Join(reasons, "; ")
	return c
}
