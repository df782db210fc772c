package simulation

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	naming "github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/site"
	"github.com/eigenfleet/eigenfleet/internal/stream/config"
	"github.com/eigenfleet/eigenfleet/internal/stream/pieces"
	"github.com/eigenfleet/eigenfleet/internal/stream/record"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
	"github.com/eigenfleet/eigenfleet/internal/stream/store/memstore"
)

var columns = []string{"flow", "temp", "level"}

const (
	// A site's history makes its monitor ready, and gives it a pace that it can fall silent from.
	historyShards, historyRows = 12, 25
	historyPause               = 600 * time.Millisecond
	// Its later shards have two spikes, each with enough rows to recover.
	laterShards, laterRows = 5, 30

	visitor  = "visitor" // sends rows that are all skipped, and is then forgotten
	nonsense = "not a shard"
)

// A sender is a site with all that it will send.
type sender struct {
	name string
	// A numbered site's rows carry a source, and are sent again until they are acknowledged.
	// Those of the others are sent once.
	numbered       bool
	history, later [][]byte

	rows   int64
	sums   []float64 // by column
	cells  []int64
	alerts []string // that its rows raise if nothing goes wrong and it borrows nothing
}

// Two of the sites share a slot. The third has no history, and its sensors report apart.
var fleet = []*sender{
	newSender(1, "north", true, historyShards), newSender(2, sameSlot("north"), false, historyShards), newSender(3, "newcomer", true, 0),
	newPatchySender(4, "patchy"),
}

func (w *world) fleet() []*sender {
	if w.plan.peers {
		return group
	}
	return fleet
}

func sameSlot(token string) string {
	for i := 0; ; i++ {
		if other := fmt.Sprint("south", i); store.SlotOf(other) == store.SlotOf(token) {
			return other
		}
	}
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func (s *sender) count(column int, value float64) {
	if s.sums == nil {
		s.sums, s.cells = make([]float64, len(columns)), make([]int64, len(columns))
	}
	s.sums[column], s.cells[column] = s.sums[column]+value, s.cells[column]+1
}

// newPatchySender returns a site whose rows have gaps, and whose shards come in pieces.
func newPatchySender(seed uint64, name string) *sender {
	s, random := &sender{name: name, numbered: true}, rand.New(rand.NewPCG(seed, 0))
	for range 2 {
		shard := codec.Shard{Columns: columns, Source: "file", Offset: s.rows, Missing: config.MissingUse}
		for i := range laterRows * len(columns) {
			value := math.NaN()
			if j := i % len(columns); j == 0 || random.IntN(3) > 0 {
				value = random.NormFloat64()
				s.count(j, value)
			}
			shard.Values = append(shard.Values, value)
		}
		s.later, s.rows = append(s.later, must(pieces.Cut(must(codec.AppendShard(nil, shard)), 600))...), s.rows+laterRows
	}
	return s
}

// changes are what an operator does to the columns, and changed what that leaves of them.
var (
	changes = []func(naming.Layout) (naming.Layout, error){
		func(l naming.Layout) (naming.Layout, error) { return l.Add([]string{"spare"}) },
		func(l naming.Layout) (naming.Layout, error) { return l.Rename("temp", "heat") },
		func(l naming.Layout) (naming.Layout, error) { return l.Drop([]string{"level"}) },
		func(l naming.Layout) (naming.Layout, error) { return l.Add([]string{"level"}) },
	}
	changed = []string{"flow", "heat", "level", "spare"}
)

// changeColumns makes each change once, as an operator does who looks whether it took effect.
func (w *world) changeColumns(ctx context.Context) error {
	operator := w.connect()
	for {
		if err := w.Sleep(ctx, w.upTo(w.plan.turmoil/2)); err != nil {
			return err
		}
		now, err := record.LoadLayout(ctx, w.sound())
		if err != nil || int(now.Edition) == len(changes) {
			return err
		}
		err = record.ChangeColumns(ctx, operator, func(l naming.Layout) (naming.Layout, error) {
			if l.Edition != now.Edition || l.First == nil {
				return l, errNotNow
			}
			return changes[l.Edition](l)
		})
		if w.count("changes of columns"); err != nil && !errors.Is(err, errNotNow) {
			return err
		}
	}
}

var errNotNow = errors.New("the columns are not as the operator has seen them")

func newSender(seed uint64, name string, numbered bool, history int) *sender {
	s, random := &sender{name: name, numbered: numbered}, rand.New(rand.NewPCG(seed, 0))
	engine := site.NewEngine(config.Settings{}, naming.Layout{First: columns})
	state := engine.New(name)
	var behind codec.Shard
	for i := range history + laterShards {
		rows, list := historyRows, &s.history
		if i >= history {
			rows, list = laterRows, &s.later
		}
		shard := codec.Shard{Columns: columns, Width: len(columns)}
		if numbered {
			shard.Source, shard.Offset = "file", s.rows
		}
		for row := range rows {
			factor := random.NormFloat64()
			for j := range columns {
				value := float64(j+1)*factor + 0.3*random.NormFloat64()
				if i >= history && (i-history)%3 == 0 && row < 3 && j == 1 {
					value += 30
				}
				shard.Values = append(shard.Values, value)
				s.count(j, value)
			}
		}
		sent := shard
		if history == 0 {
			sent, behind = apart(shard, behind, i == laterShards-1)
		}
		*list, s.rows = append(*list, must(codec.AppendShard(nil, sent))), s.rows+int64(rows)
		batches, _, err := engine.Decode(must(codec.AppendShard(nil, shard)))
		for _, alert := range must(state.Take(must(batches, errors.Join(err, engine.Arrange(batches))), site.Arrival{})).Alerts {
			s.alerts = append(s.alerts, describe(alert))
		}
	}
	return s
}

// apart returns the readings of a shard's rows without their last column, after those that
// were held back before, and then that column. Only their times keep them from counting twice.
func apart(rows, behind codec.Shard, last bool) (sent, held codec.Shard) {
	sent = codec.Shard{Columns: columns, Values: behind.Values, Times: behind.Times, Every: time.Nanosecond}
	for i, row := range slices.Collect(slices.Chunk(rows.Values, len(columns))) {
		at := (rows.Offset + int64(i)) * int64(time.Second)
		sent.Values, sent.Times = append(sent.Values, row...), append(sent.Times, at)
		if !last {
			sent.Values[len(sent.Values)-1] = math.NaN()
			held.Values, held.Times = append(held.Values, math.NaN(), math.NaN(), row[2]), append(held.Times, at)
		}
	}
	return sent, held
}

func describe(a codec.Alert) string {
	return fmt.Sprintf("%s (%s) at rows %d to %d", a.State, a.Reason, a.FirstRow, a.LastRow)
}

// send starts a process that stores some shards of a site, with a pause before each.
func (w *world) send(name string, st *store.Store, shards [][]byte, pause func() time.Duration, then func(context.Context) error) {
	w.senders = append(w.senders, w.start("site "+name, func(ctx context.Context) {
		var err error
		for i := 0; i < len(shards) && err == nil; i++ {
			if err = w.Sleep(ctx, pause()); err == nil {
				_, err = st.Put(ctx, store.Shards, store.Message{Subject: st.Subjects.Shard(name), Data: shards[i]}, store.Fence{})
			}
		}
		if err == nil && then != nil {
			err = then(ctx)
		}
		if err != nil && ctx.Err() == nil {
			w.failf("site %s has failed: %v", name, err)
		}
	}))
}

// sendLater starts the sites, over about the time for which things go wrong.
func (w *world) sendLater() {
	pause := func() time.Duration { return w.upTo(2 * (w.plan.turmoil - w.plan.lull) / laterShards) }
	for _, s := range w.fleet() {
		st, shards := w.sound(), s.later
		if s.numbered {
			// It is run again from the start, once it has sent a part.
			st, shards = w.connect(), slices.Concat(shards[:w.random.IntN(3)], shards)
		}
		var lull time.Duration
		if s.name == late {
			lull = 2*w.plan.turmoil + 5*time.Second
		} else if !s.numbered {
			lull = w.plan.lull
		}
		w.send(s.name, st, shards, func() (d time.Duration) {
			d, lull = lull, 0
			return d + pause()
		}, nil)
	}
	if w.plan.changes {
		w.send("operator", nil, nil, pause, w.changeColumns)
	}
	w.send("vandal", w.sound(), [][]byte{[]byte(nonsense)}, pause, nil)
	gap := must(codec.AppendShard(nil, codec.Shard{Columns: columns, Values: []float64{math.NaN(), 1, 1}}))
	w.send(visitor, w.sound(), [][]byte{gap, gap}, pause, func(ctx context.Context) error {
		if err := w.Sleep(ctx, pause()); err != nil {
			return err
		}
		// A deposed leader would name an earlier shard as the last to forget.
		operator := w.open(func(f memstore.Fault) bool { return f != memstore.StaleRead && w.strikes(string(f), w.plan.faults[f]) })
		return record.Forget(ctx, operator, visitor)
	})
}
