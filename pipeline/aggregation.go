package pipeline

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"time"

	"github.com/eigenfleet/eigenfleet/pca"
)

// An aggregation is one term of a leading aggregator.
type aggregation struct {
	*Aggregator
	merge *merge
	pace  *pace

	owed         roll   // sites whose stored reports are still to be read
	owedThrough  uint64 // the last of those; a lagging replica delivers older ones first
	reportsTaken uint64 // the last report that an earlier term dealt with
	previous     *pca.Model
	revision     uint64
	chain        fence  // the end of the event stream
	waiting      string // the reason last logged for having no model
}

func (a *Aggregator) term(ctx context.Context, stop <-chan struct{}) error {
	c := a.client
	g := &aggregation{Aggregator: a, pace: newPace(a.opts.Interval)}
	defer a.metrics.clear()
	defer c.lend(nil)
	changes, err := c.followSettings(ctx)
	if err != nil {
		return err
	}
	defer changes.close()
	if err := g.begin(ctx); err != nil {
		return err
	}
	reportFeed := c.follow(ctx, selection{stream: reports, subjects: []string{c.subjects.of("report", "*")}, identity: g.merge.roster.identity})
	defer reportFeed.close()
	a.metrics.leading.Set(1)
	a.status.set(nil)
	c.log.Info().Int("sites", len(g.owed)).Msg("aggregator is reading reports")
	g.pace.touch(time.Now())
	return g.work(ctx, stop, reportFeed, changes)
}

// lend lets Client.Sites use an aggregator's roster, or with nil takes it back.
func (c *Client) lend(r *roster) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.leading = r
}

// begin stores the settings and reads where the last term left off. The events
// come before the reports, so that no event is followed by one of older reports.
func (g *aggregation) begin(ctx context.Context) error {
	c, settings := g.client, g.opts.Settings
	if err := g.loadLastEvent(ctx); err != nil {
		return err
	}
	columns, err := c.adoptColumns(ctx, settings.Columns)
	if err != nil {
		return err
	}
	if err := c.storeSettings(ctx, settings); err != nil {
		return err
	}
	g.merge = newMerge(settings, g.previous)
	if columns != nil {
		if err := g.merge.open(columns); err != nil {
			return err
		}
	}
	if err := g.repin(ctx); err != nil {
		return err
	}
	info, err := c.info(ctx, reports, c.subjects.of("report", "*"))
	if err != nil {
		return err
	}
	g.owed, g.merge.roster.identity = tokens(info), identity(info)
	newest, err := c.last(ctx, reports, c.subjects.of("report", "*"))
	g.owedThrough = newest.seq
	return err
}

// behind is true until the term has read the reports that were stored when it began.
func (g *aggregation) behind() bool {
	return len(g.owed) > 0 || g.merge.roster.through < g.owedThrough
}

func (g *aggregation) repin(ctx context.Context) error {
	baseline, _, err := g.client.loadBaseline(ctx)
	if err == nil {
		g.merge.pin(baseline)
	}
	return err
}

func (g *aggregation) work(ctx context.Context, stop <-chan struct{}, reportFeed, changes *feed) error {
	period := time.Second
	if ttl := g.opts.Settings.SiteTTL; ttl > 0 {
		period = min(max(ttl/4, 10*time.Millisecond), period)
	}
	tick := time.NewTicker(period)
	defer tick.Stop()
	for lastRead := uint64(0); ; {
		var err error
		select {
		case m, ok := <-reportFeed.messages:
			if !ok {
				return reportFeed.err
			}
			err = g.take(ctx, m)
		case m, ok := <-changes.messages:
			if !ok {
				return changes.err
			}
			if m.subject == g.client.subjects.setting("baseline").subject {
				err = g.repin(ctx)
				g.pace.touch(time.Now())
			}
		case now := <-tick.C:
			if g.merge.expire(now) || g.pace.waiting {
				g.pace.touch(now)
			}
			if read := g.merge.roster.through; g.behind() && read == lastRead {
				err = g.recount(ctx)
			}
			lastRead = g.merge.roster.through
		case <-g.pace.timer.C:
			if g.pace.due(time.Now()) {
				err = g.publish(ctx)
			}
		case <-stop:
			if !g.pace.waiting {
				return nil
			}
			return g.publish(ctx)
		}
		if err != nil {
			return err
		}
	}
}

// recount stops waiting for reports that somebody has deleted.
func (g *aggregation) recount(ctx context.Context) error {
	stored, err := g.client.reportRoll(ctx)
	if err != nil {
		return err
	}
	maps.DeleteFunc(g.owed, func(token string, _ bool) bool { return !stored[token] })
	newest, err := g.client.last(ctx, reports, g.client.subjects.of("report", "*"))
	g.owedThrough = min(g.owedThrough, newest.seq)
	return err
}

// take merges one report.
func (g *aggregation) take(ctx context.Context, m message) error {
	c, began, token := g.client, time.Now(), lastToken(m.subject)
	g.metrics.lag.Set(float64(m.pending))
	e, where, err := c.readReport(ctx, m)
	if errors.Is(err, errReplaced) {
		return nil
	}
	if e != nil && g.merge.fleet == nil {
		var columns []string
		if columns, err = c.claimColumns(ctx, e.Columns); err == nil {
			err = g.merge.open(columns)
		}
	}
	if err == nil {
		if err = g.merge.put(token, e, began); err != nil {
			err = badReport{err, m.data}
		}
	}
	if bad, ok := errors.AsType[badReport](err); ok {
		g.merge.refuse(token, bad)
		if err = nil; m.seq > g.reportsTaken {
			g.metrics.rejected.Inc()
			id := fmt.Sprintf("%s-%d", g.merge.roster.identity, m.seq)
			err = c.reject(ctx, token, id, bad.payload, fmt.Errorf("report %d: %w", m.seq, bad))
		}
	}
	if err == nil && where.split() && (copied(m) || e != nil && e.settings == "") {
		// Its writer cannot free the parts of the site's earlier reports here.
		err = c.purge(ctx, reports, c.subjects.report(token).parts+".>", where.first-1)
	}
	g.owed.answer(m)
	g.merge.roster.through = m.seq
	g.pace.touch(began)
	g.metrics.reports.Inc()
	g.metrics.merge.Observe(time.Since(began).Seconds())
	return err
}
