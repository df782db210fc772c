// Package gateway brings devices' messages into a pipeline, from HTTP and from MQTT brokers.
//
// Messages wait in a queue. All that have come while one batch was being stored make the
// next, with one shard for each site, and only then is each sender told so. Readings that
// belong to one row are joined by the estimator, so a gateway holds nothing that it has
// acknowledged.
package gateway

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/rs/zerolog"
	"golang.org/x/sync/errgroup"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/input/payload"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/row"
)

const (
	// queueBytes is how much may wait to be stored before senders are held back.
	queueBytes = 64 << 20
	// grace is how long what is in hand may take to be stored after a stop.
	grace = 10 * time.Second
	// columnsEvery is how often the pipeline's columns are looked up.
	columnsEvery = 5 * time.Second
)

// A Sink stores what a gateway has read. A *pipeline.Producer is one.
type Sink interface {
	Publish(ctx context.Context, site string, shard codec.Shard) error
	Flush(ctx context.Context) error
	Reject(ctx context.Context, site string, message []byte, reason error) error
	Columns(ctx context.Context) []string
	Ready() error
}

// Options say how to read messages.
type Options struct {
	Rules payload.Rules
	// Site is that of a message which names none.
	Site string
	// Every has the pipeline join the readings of each interval of this length.
	Every time.Duration
	// Filter leaves out here what Rules.Choice refuses, and takes out the numbers in NA.
	// Otherwise that is left to the pipeline.
	Filter bool
	NA     []string
	// Admit, unless it is nil, returns an error if there is no room for a site that sends so many
	// of the pipeline's columns.
	Admit func(ctx context.Context, site string, sent, columns int) error
	// Memory keeps what the gateway needs after a restart.
	Memory Memory
	// Preview, if not nil, is shown each message instead of its being stored.
	Preview func(Message)

	Log     zerolog.Logger
	Metrics prometheus.Registerer
}

// A Message is what a gateway has made of one request or MQTT message.
type Message struct {
	// From is its topic or path.
	From    string
	Batches []row.Batch
	// Left names the fields that Options.Filter has left out.
	Left    []string
	Notices []string
	// Err says why the message, or the part that is not in Batches, is refused.
	Err error

	site    string
	body    []byte        // kept if Err is set
	every   time.Duration // of its rows, in place of Options.Every
	lag     time.Duration
	arrived time.Time
	bytes   int
	partial bool // it has rows in spite of Err
	ack     func()
	stored  chan struct{}
}

// An Inlet feeds a gateway until ctx ends.
type Inlet func(ctx context.Context, g *Gateway) error

// A Gateway reads messages and stores their rows.
type Gateway struct {
	Options
	sink    Sink
	sparse  zerolog.Logger
	metrics metrics
	work    context.Context // outlasts a stop by the grace
	dropped atomic.Int64    // messages that the model has yet to be told of

	reading sync.Mutex // guards the next five
	reader  *payload.Reader
	filter  *filter
	rates   rates
	labels  labelUse
	columns map[string]bool // the keys of the pipeline's

	mu     sync.Mutex // guards the rest
	queue  []*Message
	queued int       // bytes, with those of the batch under way
	since  time.Time // when that began, or zero
	last   *Message
	told   map[string]bool
	wake   chan struct{}
}

// New returns a gateway. The sink may be nil if there is a preview.
func New(sink Sink, o Options) *Gateway {
	g := &Gateway{
		Options: o, sink: sink, sparse: o.Log.Sample(&zerolog.BurstSampler{Burst: 5, Period: 10 * time.Second}), metrics: newMetrics(o.Metrics),
		told: map[string]bool{}, wake: make(chan struct{}, 1),
	}
	g.watch()
	return g
}

// Run serves the inlets until ctx ends, and then stores what it holds.
func (g *Gateway) Run(ctx context.Context, inlets ...Inlet) error {
	work, cancel := context.WithCancel(context.WithoutCancel(ctx))
	defer cancel()
	g.work = work
	group, running := errgroup.WithContext(ctx)
	defer context.AfterFunc(running, func() { time.AfterFunc(grace, cancel) })()
	if g.Preview == nil {
		g.learnColumns(running)
		group.Go(func() error {
			defer cancel()
			return g.store(work)
		})
		group.Go(func() error { return g.attend(running) })
	}
	var open sync.WaitGroup
	for _, inlet := range inlets {
		open.Add(1)
		group.Go(func() error {
			defer open.Done()
			return inlet(running, g)
		})
	}
	open.Wait()
	g.drain()
	g.warnOfIdle(true)
	cancel()
	return group.Wait()
}

// attend keeps up with the pipeline's columns, and tells of settings that have no effect.
func (g *Gateway) attend(ctx context.Context) error {
	for tick := time.Tick(columnsEvery); ; {
		select {
		case <-ctx.Done():
			return nil
		case <-tick:
			g.learnColumns(ctx)
			g.warnOfIdle(false)
		}
	}
}

func (g *Gateway) learnColumns(ctx context.Context) {
	columns := g.sink.Columns(ctx)
	g.reading.Lock()
	defer g.reading.Unlock()
	if columns != nil && !slices.Equal(columns, g.Rules.Keep) {
		g.setColumns(columns)
	}
}

// setColumns readies all that depends on the pipeline's columns, which may not be known yet.
func (g *Gateway) setColumns(columns []string) {
	g.Rules.Keep, g.columns = columns, map[string]bool{}
	for _, column := range columns {
		g.columns[names.Key(column)] = true
	}
	g.reader, g.filter = payload.NewReader(g.Rules), newFilter(g.Options, g.columns)
}

// take reads a message with parse, which runs alone, and queues what that gives.
func (g *Gateway) take(m *Message, parse func() ([]byte, []row.Batch, error)) {
	m.arrived, m.stored = time.Now(), make(chan struct{})
	g.reading.Lock()
	defer g.reading.Unlock() // so that messages are queued in the order in which rates were taken
	g.reader.Notices = nil
	m.body, m.Batches, m.Err = parse()
	m.Notices = g.reader.Notices
	if err := g.filter.apply(m); err != nil {
		m.Batches, m.Err = nil, err
	}
	if err := g.admit(m); err != nil && m.Err != nil {
		m.Err = fmt.Errorf("%w; %w", err, m.Err)
	} else if err != nil {
		m.Err = err
	}
	if m.partial = len(m.Batches) > 0; m.Err == nil {
		m.body = nil
	}
	if g.Preview != nil {
		g.Preview(*m)
		close(m.stored)
		return
	}
	g.tell(m)
	g.enqueue(m)
}

// tell logs what was guessed or left out, once for each matter.
func (g *Gateway) tell(m *Message) {
	for _, notice := range m.Notices {
		if g.isNews(notice) {
			g.Log.Info().Str("from", names.Printable(m.From)).Msg(notice)
		}
	}
	if left := slices.DeleteFunc(slices.Clone(m.Left), func(name string) bool { return !g.isNews(name) }); len(left) > 0 {
		g.sparse.Info().Str("from", names.Printable(m.From)).Msgf("left out %s (by --columns or --exclude)", names.List(left))
	}
}

func (g *Gateway) isNews(matter string) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.told[matter] || len(g.told) >= limits.FreeFields {
		return false
	}
	g.told[matter] = true
	return true
}
