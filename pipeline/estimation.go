package pipeline

import (
	"context"
	"errors"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
)

// An estimation is one term of an estimator: one share of the sites under one set
// of settings.
type estimation struct {
	*Estimator
	share    share
	settings Settings
	stored   uint64 // sequence of settings
	layout   layout // without columns until they are fixed
	decoder  codec.ShardDecoder
	lookout  *lookout
	pace     *pace

	shardStream string // its identity
	backlog     int64  // its size in bytes
	newestShard uint64 // that it is known to have held

	known  map[string]bool // by token: sites with something stored, in any share
	unseen []string        // of those, ours that this term has yet to look at
	sites  map[string]*site
	buried map[string]bool   // of those, the ones found to be forgotten
	parked map[string]uint64 // the sequence of each damaged checkpoint
	dirty  []*site
	held   int64 // bytes, of sites
	read   progress
	told   map[string]bool // sites whose fields that are left out have been logged

	accepts    map[string]time.Time // by token: when each open request to accept was stored
	deadlines  map[string]deadline  // by token
	listening  time.Time            // since when the connection has been unbroken
	reconnects uint64               // of the connection, as of then
}

func (e *Estimator) term(ctx context.Context, stop <-chan struct{}, share share) error {
	x := &estimation{
		Estimator: e, share: share, pace: newPace(e.opts.Interval),
		sites: map[string]*site{}, buried: map[string]bool{}, parked: map[string]uint64{}, told: map[string]bool{},
		accepts: map[string]time.Time{}, deadlines: map[string]deadline{},
	}
	defer e.metrics.clear()
	changes, err := e.client.followSettings(ctx)
	if err != nil {
		return err
	}
	defer changes.close()
	if err := x.awaitSettings(ctx, stop, changes); err != nil {
		return err
	}
	if err := x.survey(ctx); err != nil {
		return err
	}
	if x.lookout, err = e.client.startLookout(ctx, x.settings); err != nil {
		return err
	}
	defer x.lookout.stop()
	shardFeed := e.client.follow(ctx, selection{stream: shards, subjects: share.filters(e.client.subjects), identity: x.shardStream})
	defer shardFeed.close()
	e.status.set(nil)
	e.client.log.Info().Int("sites", len(x.unseen)).Msg("estimator is reading shards")
	return x.work(ctx, stop, shardFeed, changes)
}

// followSettings starts a feed of the settings, baselines and requests stored from now on.
func (c *Client) followSettings(ctx context.Context) (*feed, error) {
	info, err := c.info(ctx, settingsStream, "")
	if err != nil {
		return nil, err
	}
	return c.follow(ctx, selection{
		stream: settingsStream, subjects: []string{c.subjects.of("settings", "*")},
		after: info.State.LastSeq, identity: identity(info), headersOnly: true,
	}), nil
}

// awaitSettings leaves the shards in their stream until it is known how to count them.
func (x *estimation) awaitSettings(ctx context.Context, stop <-chan struct{}, changes *feed) error {
	for {
		settings, stored, err := x.client.loadSettings(ctx)
		if errors.Is(err, codec.ErrDamaged) {
			x.client.log.Error().Err(err).Msg("restart the aggregator to store the settings again")
		} else if err != nil || stored.seq != 0 {
			x.settings, x.stored = settings, stored.seq
			return err
		}
		waiting := errors.New("waiting for an aggregator to store the pipeline's settings")
		x.status.set(waiting)
		x.client.log.Info().Msg(waiting.Error())
		select {
		case _, ok := <-changes.messages:
			if !ok {
				return changes.err
			}
		case <-stop:
			return errStartOver
		}
	}
}

// survey learns the columns, the shard stream's state and which sites exist.
func (x *estimation) survey(ctx context.Context) error {
	c := x.client
	var err error
	if x.layout.columns, err = c.adoptColumns(ctx, x.settings.Columns); err != nil {
		return err
	}
	info, err := c.info(ctx, shards, "")
	if err != nil {
		return err
	}
	x.shardStream, x.backlog, x.newestShard = identity(info), info.Config.MaxBytes, info.State.LastSeq
	if info, err = c.info(ctx, checkpoints, c.subjects.of("checkpoint", "*")); err != nil {
		return err
	}
	x.known = tokens(info)
	for token := range x.known {
		if usableToken(token) && x.share.holds(token) {
			x.unseen = append(x.unseen, token)
		}
	}
	if info, err = c.info(ctx, reports, c.subjects.of("report", "*")); err != nil {
		return err
	}
	for token := range tokens(info) {
		x.known[token] = true
	}
	return x.surveyAccepts(ctx)
}

func (x *estimation) work(ctx context.Context, stop <-chan struct{}, shardFeed, changes *feed) error {
	now := make(chan struct{})
	close(now)
	tick := time.NewTicker(time.Second)
	defer tick.Stop()
	for {
		var sweep <-chan struct{}
		if len(x.unseen) > 0 {
			sweep = now
		}
		var err error
		select {
		case m, ok := <-shardFeed.messages:
			if !ok {
				return shardFeed.err
			}
			err = x.take(ctx, m)
		case m, ok := <-changes.messages:
			if !ok {
				return changes.err
			}
			err = x.settingChanged(ctx, m)
		case <-sweep:
			err = x.sweep(ctx)
		case <-tick.C:
			err = x.attend(ctx)
		case <-x.pace.timer.C:
			if x.pace.due(time.Now()) {
				err = x.commit(ctx)
			}
		case <-stop:
			return x.commit(ctx)
		}
		if err == nil && (x.held > x.opts.Memory && len(x.sites) > 1 || x.backlog > 0 && x.read.bytes > x.backlog/2) {
			err = x.commit(ctx)
		}
		if err != nil {
			return err
		}
	}
}

// attend does what no message prompts.
func (x *estimation) attend(ctx context.Context) error {
	for _, step := range []func(context.Context) error{x.revisitParked, x.attendAccepts, x.attendSilence} {
		if err := step(ctx); err != nil {
			return err
		}
	}
	return nil
}

func (x *estimation) settingChanged(ctx context.Context, m message) error {
	if token, ok := acceptedSite(m.subject); ok {
		if x.share.holds(token) {
			x.accepts[token] = m.time
		}
		return x.attendAccepts(ctx)
	}
	if m.subject == x.client.subjects.setting("baseline").subject {
		return x.lookout.repin(ctx)
	}
	if m.seq <= x.stored {
		return nil
	}
	x.client.log.Info().Msg("the pipeline's settings have changed")
	return x.startOver(ctx)
}

func (x *estimation) startOver(ctx context.Context) error {
	if err := x.commit(ctx); err != nil {
		return err
	}
	return errStartOver
}
