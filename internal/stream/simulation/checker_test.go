package simulation

import (
	"bytes"
	"context"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/stream/record"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
	"github.com/eigenfleet/eigenfleet/internal/stream/store/memstore"
	"github.com/eigenfleet/eigenfleet/pca"
)

// A checker sees every message as it is stored, and holds the pipeline to its guarantees.
type checker struct {
	counted    map[uint64]int64    // the rows in each checkpoint, by sequence
	checkpoint map[string]uint64   // each site's latest
	unreported map[string]bool     // the sites whose latest has no report yet
	reported   map[string]int64    // the rows in each site's report
	raised     map[string][]string // the alerts in each site's checkpoints
	published  map[string][]string
	waiting    map[string]int64 // the rows that each site's report says are not yet judged

	// The end of the last seal, and that of the last interval, with its columns.
	sealed, lastInterval, layout int64

	lastReport, eventReports uint64 // the last sequence, and the last that an event takes in
	model                    pca.Model
	event                    store.Header // of that
}

func newChecker() *checker {
	return &checker{
		counted: map[uint64]int64{}, checkpoint: map[string]uint64{}, reported: map[string]int64{}, unreported: map[string]bool{},
		raised: map[string][]string{}, published: map[string][]string{}, waiting: map[string]int64{}, sealed: math.MinInt64,
	}
}

// clone can leave the lists in common, since they are clipped and only ever grow.
func (c *checker) clone() *checker {
	clone := *c
	clone.counted, clone.checkpoint, clone.reported = maps.Clone(c.counted), maps.Clone(c.checkpoint), maps.Clone(c.reported)
	clone.raised, clone.published, clone.unreported = maps.Clone(c.raised), maps.Clone(c.published), maps.Clone(c.unreported)
	clone.waiting = maps.Clone(c.waiting)
	return &clone
}

func (c *checker) reportedRows() (rows int64) {
	for _, n := range c.reported {
		rows += n
	}
	return rows
}

func (c *checker) upToDate(p plan) bool {
	for _, rows := range c.waiting {
		if rows > 1 { // judging a single row is not worth a report
			return false
		}
	}
	return len(c.unreported) == 0 && c.eventReports >= c.lastReport && (!p.changes || c.event.Get(store.HeaderStale) == "0" && strings.HasSuffix(c.event.Get(store.HeaderSettings), fmt.Sprint("columns=", len(changes))))
}

func (c *checker) observe(w *world, s store.Stream, m store.Message) error {
	subjects, name := w.broker.Subjects, m.Token()
	join := func(p store.Place) []byte {
		payload, _, err := store.New(&memstore.Conn{Broker: w.broker}, store.Options{Clock: w}).Join(context.Background(), p, m)
		if err != nil {
			w.failf("%s %d cannot be read as it is stored: %w", s, m.Seq, err)
		}
		return payload
	}
	switch m.Subject {
	case subjects.Checkpoint(name).Subject:
		if delete(c.unreported, name); !record.IsTombstone(m) {
			c.unreported[name] = true
			return c.observeCheckpoint(name, m.Seq, join(subjects.Checkpoint(name)))
		}
	case subjects.Report(name).Subject:
		rows := c.counted[m.Header.Number(store.HeaderCheckpoint)]
		if rows < c.reported[name] {
			return fmt.Errorf("site %s reports %d rows after %d", name, rows, c.reported[name])
		}
		c.reported[name], c.lastReport = rows, m.Seq
		if m.Header.Number(store.HeaderCheckpoint) == c.checkpoint[name] {
			delete(c.unreported, name)
		}
		if w.plan.peers && name != visitor {
			report, err := codec.DecodeReport(join(subjects.Report(name)))
			c.waiting[name] = report.Comparison.Waiting
			return err
		}
	case subjects.Seal(name).Subject:
		return c.observeSeal(w, join(subjects.Seal(name)))
	case subjects.Alert(name):
		if strings.HasPrefix(name, stormSite) {
			return nil
		}
		// The manual allows an estimator that wakes after over two minutes to repeat an alert.
		if by := w.serviceOf(w.running); by != nil && by.overslept && slices.Contains(c.published[name], string(m.Data)) {
			w.count("repeats after a long pause")
			return nil
		}
		c.published[name] = slices.Clip(append(c.published[name], string(m.Data)))
		if n := len(c.published[name]); n > len(c.raised[name]) || c.raised[name][n-1] != string(m.Data) {
			return fmt.Errorf("alert %d of site %s is not the next that a checkpoint holds: %s", n, name, m.Data)
		}
	case subjects.Event(record.EventWaiting).Subject:
		if c.eventReports = m.Header.Number(store.HeaderReports); c.model.Revision > 0 {
			return fmt.Errorf("the model is gone after revision %d: %s", c.model.Revision, m.Data)
		}
	case subjects.Event(record.EventArrow).Subject:
		c.eventReports, c.event = m.Header.Number(store.HeaderReports), m.Header
		return c.observeModel(join(subjects.Event(record.EventArrow)), w.serviceOf(w.running))
	}
	return nil
}

func (c *checker) observeCheckpoint(name string, seq uint64, payload []byte) error {
	checkpoint, err := codec.DecodeCheckpoint(payload)
	if before := c.counted[c.checkpoint[name]]; err == nil && checkpoint.Moments.Rows < before {
		return fmt.Errorf("site %s has a checkpoint of %d rows after one of %d", name, checkpoint.Moments.Rows, before)
	}
	c.counted[seq], c.checkpoint[name] = checkpoint.Moments.Rows, seq
	for _, alert := range checkpoint.Outbox {
		if !slices.Contains(c.raised[name], alert) {
			c.raised[name] = slices.Clip(append(c.raised[name], alert))
		}
	}
	return err
}

// observeModel is given the aggregator that stores it, unless the request was delayed.
func (c *checker) observeModel(payload []byte, by *service) error {
	model, err := codec.DecodeModel(payload)
	switch last := c.model; {
	case err != nil:
		return err
	case model.Revision <= last.Revision:
		return fmt.Errorf("revision %d follows revision %d", model.Revision, last.Revision)
	case model.Rows < last.Rows || model.Sites < last.Sites:
		return fmt.Errorf("revision %d shows part of the fleet: %d rows of %d sites after %d of %d", model.Revision, model.Rows, model.Sites, last.Rows, last.Sites)
	case by != nil && model.Rows < by.leastRows:
		return fmt.Errorf("revision %d shows part of the fleet: %d rows of the %d reported before its term", model.Revision, model.Rows, by.leastRows)
	}
	c.model = *model
	return nil
}

// conclude checks what must hold once everything has settled.
func (c *checker) conclude(w *world) error {
	var rows int64
	sums, cells := make([]float64, len(columns)), make([]int64, len(columns))
	for _, s := range w.fleet() {
		if rows += s.rows; c.reported[s.name] != s.rows {
			return fmt.Errorf("site %s has sent %d rows, and %d are counted", s.name, s.rows, c.reported[s.name])
		}
		for j, sum := range s.sums {
			sums[j], cells[j] = sums[j]+sum, cells[j]+s.cells[j]
		}
		if err := c.concludeAlerts(w, s); err != nil {
			return err
		}
	}
	if err := c.concludePeers(w); err != nil {
		return err
	}
	if c.model.Rows != rows || c.model.RowsSkipped != 0 {
		return fmt.Errorf("the model has %d rows of %d, and %d of the forgotten site", c.model.Rows, rows, c.model.RowsSkipped)
	}
	if w.plan.changes {
		// The last column has begun anew, after the history.
		if sums = sums[:2]; !slices.Equal(c.model.Columns, changed) || c.model.Cells[3] != 0 || w.plan.warm && c.model.Cells[2] > cells[2]-2*historyShards*historyRows {
			return fmt.Errorf("the columns are %q, with %d cells", c.model.Columns, c.model.Cells)
		}
	}
	for j, sum := range sums {
		if want := sum / float64(cells[j]); math.Abs(c.model.Mean[j]-want) > 1e-12 || c.model.Cells[j] != cells[j] {
			return fmt.Errorf("%s has the mean %v in %d cells, want %v in %d", columns[j], c.model.Mean[j], c.model.Cells[j], want, cells[j])
		}
	}
	rejected := w.broker.Messages(store.Rejected)
	if !w.wakesAt.IsZero() { // after a long pause, the broker no longer knows a repeat
		rejected = slices.CompactFunc(slices.Clone(rejected), func(a, b store.Message) bool { return bytes.Equal(a.Data, b.Data) })
	}
	if len(rejected) != 1 || string(rejected[0].Data) != nonsense {
		return fmt.Errorf("%d messages were rejected, want the one bad shard", len(rejected))
	}
	return nil
}

func (c *checker) concludeAlerts(w *world, s *sender) error {
	if got, want := len(c.published[s.name]), len(c.raised[s.name]); got != want {
		return fmt.Errorf("site %s has raised %d alerts, and %d are published", s.name, want, got)
	}
	var got []string
	for _, payload := range c.published[s.name] {
		alert, err := codec.DecodeAlert([]byte(payload))
		if err != nil {
			return err
		}
		evidence := w.broker.Subjects.Evidence(store.Evidence, alert.ID(), s.name)
		if alert.State == "alarm" && !slices.ContainsFunc(w.broker.Messages(store.Evidence), func(m store.Message) bool { return m.Subject == evidence }) {
			return fmt.Errorf("site %s has no evidence for %s", s.name, payload)
		}
		if w.count("alerts"); alert.Reason == codec.ReasonSilent {
			w.count("silent sites")
			return nil // which changes the alerts that follow
		}
		got = append(got, describe(alert))
	}
	// What a site borrows depends on timing.
	if w.plan.warm && !w.plan.changes && !w.plan.peers && len(s.history) > 0 && !slices.Equal(got, s.alerts) {
		return fmt.Errorf("site %s has the alerts %s, want %s", s.name, strings.Join(got, ", "), strings.Join(s.alerts, ", "))
	}
	return nil
}
