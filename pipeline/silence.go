package pipeline

import (
	"context"
	"time"
)

const (
	// longestGrace is the most time that sites get to be heard again after the
	// estimator has started or reconnected: they may have lost the broker too.
	longestGrace = time.Minute
	// silentPerTick bounds the work of one look for silent sites.
	silentPerTick = 1024
)

// A deadline is when a site will count as silent, by the broker's clock.
type deadline struct {
	at       time.Time
	patience time.Duration // since its last rows; 0 if it has no deadline
}

func (t *tally) deadline() deadline {
	if t == nil || t.monitor == nil {
		return deadline{}
	}
	last, patience := t.monitor.Patience()
	return deadline{last.Add(patience), patience}
}

// expect records a site's deadline, which outlives its place in memory.
func (x *estimation) expect(token string, d deadline) {
	if delete(x.deadlines, token); d.patience > 0 && x.settings.monitorsSites() {
		x.deadlines[token] = d
	}
}

// attendSilence raises an alarm for each site that is past its deadline.
func (x *estimation) attendSilence(ctx context.Context) error {
	now := time.Now()
	if n := x.client.conn.Stats().Reconnects; x.listening.IsZero() || n != x.reconnects || !x.client.conn.IsConnected() {
		x.listening, x.reconnects = now, n
	}
	var late []string
	for token, d := range x.deadlines {
		if now.After(d.at) && now.Sub(x.listening) >= min(d.patience, longestGrace) && len(late) < silentPerTick {
			late = append(late, token)
		}
	}
	if len(late) == 0 {
		return nil
	}
	// The broker's time is read first, so a site with no shard waiting afterwards has
	// sent none up to then.
	info, err := x.client.info(ctx, shards, "")
	if err != nil || x.client.conn.Stats().Reconnects != x.reconnects {
		return err
	}
	for _, token := range late {
		s, err := x.idleSite(ctx, token)
		if err != nil {
			return err
		}
		if s == nil {
			continue
		}
		if s.tally.deadline().patience > 0 {
			if raised := s.tally.monitor.Silence(info.TimeStamp); len(raised) > 0 {
				x.change(s, raised)
			}
		}
		x.expect(token, s.tally.deadline())
	}
	return nil
}

// idleSite returns a site, or nil if it is parked or has a shard still to be read.
func (x *estimation) idleSite(ctx context.Context, token string) (*site, error) {
	newest, err := x.client.last(ctx, shards, x.client.subjects.slot(slotOf(token), token))
	if err != nil || newest.seq > x.read.through {
		return nil, err
	}
	return x.site(ctx, token)
}
