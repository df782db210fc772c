package simulation

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/peers"
)

const (
	faulty = "faulty" // does the opposite of its peers for a while, which its own past cannot see
	late   = "late"   // sends most of its rows once the others have sent all theirs
	silent = "silent" // stops part of the way through its later rows
	ahead  = "ahead"  // its later rows are a year ahead

	faultFrom, faultRows = historyShards*historyRows + 40, 30
)

// group is a fleet whose rows have times and follow one signal, so that its sites are compared.
var group = func() (sites []*sender) {
	for i, name := range []string{faulty, late, silent, ahead, "east", "west", "centre"} {
		sites = append(sites, newPeer(uint64(i), name))
	}
	return sites
}()

func newPeer(seed uint64, name string) *sender {
	s, random := &sender{name: name, numbered: true}, rand.New(rand.NewPCG(seed, 1))
	for i := range historyShards + laterShards {
		rows, list, start := historyRows, &s.history, time.Date(2025, 1, 1, 0, 0, 0, 0, time.UTC)
		if i >= historyShards {
			rows, list = laterRows, &s.later
		}
		switch {
		case name == silent && i == historyShards+3:
			return s
		case name == late && i >= historyShards/2:
			list = &s.later
		case name == ahead && i >= historyShards:
			start = start.AddDate(1, 0, 0)
		}
		shard := codec.Shard{Columns: columns, Source: "file", Offset: s.rows}
		for range rows {
			signal := math.Sin(2.4*float64(s.rows)) + math.Sin(0.9*float64(s.rows))
			if name == faulty && s.rows >= faultFrom && s.rows < faultFrom+faultRows {
				signal = -signal
			}
			for j := range columns {
				value := float64(j+1)*signal + 0.03*random.NormFloat64()
				shard.Values = append(shard.Values, value)
				s.count(j, value)
			}
			shard.Times = append(shard.Times, start.Add(time.Duration(s.rows)*time.Minute).UnixNano())
			s.rows++
		}
		*list = append(*list, must(codec.AppendShard(nil, shard)))
	}
	return s
}

// observeSeal holds the aggregators to one line of seals, in which no interval comes twice.
func (c *checker) observeSeal(w *world, payload []byte) error {
	seal, err := peers.DecodeSeal(payload)
	if err != nil {
		return err
	}
	w.tracef("the seal has %d intervals, through %s", len(seal.Intervals), time.Unix(0, seal.Through).UTC())
	// Seals pass over the sites that have not yet heard of new columns, and go back for them if they are most.
	goesBack := w.plan.changes && seal.From == seal.Through
	if seal.From < c.sealed && !goesBack || seal.Through < seal.From {
		return fmt.Errorf("the time from %d through %d is sealed again, after all through %d", seal.From, seal.Through, c.sealed)
	}
	if end := time.Date(2025, 1, 2, 0, 0, 0, 0, time.UTC); w.plan.peers && seal.Through > end.UnixNano() {
		return fmt.Errorf("the seals have followed a wrong clock to %s", time.Unix(0, seal.Through).UTC())
	}
	c.sealed = seal.Through
	if n := len(seal.Intervals); n > 0 {
		if seal.Layout == c.layout && seal.Intervals[0].Start < c.lastInterval {
			return fmt.Errorf("the interval at %d is sealed again", seal.Intervals[0].Start)
		}
		c.layout, c.lastInterval = seal.Layout, seal.Intervals[n-1].End
		w.count("seals")
	}
	return nil
}

// concludePeers checks that only the faulty site is blamed. It must be if no service was held up.
func (c *checker) concludePeers(w *world) error {
	for _, s := range group {
		var blamed []int64
		for _, payload := range c.published[s.name] {
			if a := must(codec.DecodeAlert([]byte(payload))); a.Reason == codec.ReasonPeers && a.State == codec.StateAlarm {
				blamed = append(blamed, a.LastRow)
				w.count("alarms by peers")
			}
		}
		wrong := slices.ContainsFunc(blamed, func(row int64) bool { return s.name != faulty || row < faultFrom || row >= faultFrom+faultRows })
		if wrong || s.name == faulty && w.plan.peers && w.plan.crashAt > 0 && !slices.Equal(blamed, []int64{faultFrom + 2}) {
			return fmt.Errorf("the peers blame site %s at the rows %d", s.name, blamed)
		}
	}
	return nil
}
