// Package monitor says whether a site is behaving as it should, and which column is not.
//
// Each way of going wrong has a [Detector], in a folder of its own. A site's [Monitor] shows
// its rows to them, and joins their findings into one incident. To add a detector, implement
// the interface and add a line to internal/site/detectors.go.
//
// Detectors read no clock and draw no random number. They take one row at a time and store
// every bit of their state, so neither shard boundaries nor a restart change an alert.
package monitor

import (
	"math"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/pack"
	"github.com/eigenfleet/eigenfleet/internal/peers"
	"github.com/eigenfleet/eigenfleet/pca"
)

// A Kind is a detector as it is registered.
type Kind struct {
	// Name is that of its state in a checkpoint, and must never change.
	Name string
	// Version is that of the layout which its Fields writes. Fields must read all earlier ones.
	Version byte
	New     func(columns []string) Detector
}

// A Detector watches one site for one kind of fault. It may also be a [Scorer], a [Timer], a
// [Reviewer], an [Adjuster], a [Follower], a [StateKeeper], a [RecoveryDescriber], a [Rester], a
// [Blamer] or [Excusable].
type Detector interface {
	// Observe takes the site's next row, and returns the faults that begin with it.
	Observe(*Row) []Finding
	// InAlarm reports whether a fault that it has found still lasts.
	InAlarm() bool
	// Accept ends its faults, because an operator says that the site is as it should be.
	Accept()
	// Reorder gives it other columns: column i is what column index[i] was, or a new one if
	// that is -1. It reports whether it has had to give up what it had learned.
	Reorder(columns []string, index []int) (relearns bool)
	// Fields writes or reads all that it needs to carry on.
	Fields(*pack.Coder)
	// Bytes estimates the memory that it holds.
	Bytes() int64
}

// A Scorer is a detector with a model of a site's rows. The first gives the site's chart, and
// the expected values in its alarms.
type Scorer interface {
	// Score returns that of the row just observed, or NaN, and the limit for an alarm.
	Score() (score, limit float64)
	// Expect returns what the other cells of a row imply for some columns, or NaN.
	Expect(row []float64, hidden []int) []float64
	// Distance returns the squared Mahalanobis distance of any row from the normal ones, or NaN.
	Distance(row []float64) float64
	// Means returns each column's mean in the normal rows, or NaN. It is nil if too few are learned.
	Means() []float64
}

// A Reviewer is a detector that knows what the site's peers did, and has the last word on the
// first [Scorer]'s findings.
type Reviewer interface {
	Detector
	// Review comes after all detectors have observed a row, and returns the findings to raise. It
	// is told whether the scorer was in alarm before that row, and whether it is after it.
	Review(r *Row, found []Finding, was, lasts bool) []Finding
	// Excuses reports whether the scorer's alarm is not the site's.
	Excuses() bool
	// Band returns what a column should be in an interval, which may be nil, and how far from that
	// it may stray. Both are NaN if that is not known.
	Band(n *peers.Interval, column int) (expected, band float64)
	// Describe names the columns that are to blame, with their values and those of the peers.
	Describe(blame []float64) []codec.Contribution
}

// A Blamer is a [Scorer] or a [Reviewer] that can say how far out each column is.
type Blamer interface {
	// Blame returns their squared distances in the row just observed, or nil if it was not judged.
	// If it learns from faults, it also gives the distances themselves in units that this does not change.
	Blame() (squared, sizes []float64)
}

// An Excusable detector is one whose alarm an operator's verdict can excuse.
type Excusable interface {
	// Finds reports whether an alarm for a reason may be what keeps it in alarm.
	Finds(reason string) bool
}

// A Timer is a detector that can find a fault while no rows come. Its times are the broker's.
type Timer interface {
	// Arrive comes before the rows of each shard.
	Arrive(Arrival)
	Deadline() Deadline
	// Overdue is called once the deadline has passed with no arrival.
	Overdue(now time.Time) Finding
}

// A RecoveryDescriber is a detector that is shown the alert which ends an incident, and may add to it.
type RecoveryDescriber interface{ DescribeRecovery(*codec.Alert) }

// An Adjuster is a detector that changes Row.Values for those after it.
type Adjuster interface {
	// Adjust does to any row, in place, what it would do to Row.Values now.
	Adjust(cells []float64)
}

// A Follower is a detector that learns from a row only once the others have judged it.
type Follower interface{ Follow(*Row) }

// A StateKeeper is a detector that can know several ways of running as normal.
type StateKeeper interface {
	// States lists them, or nothing if there is only one.
	States() []codec.KnownState
}

// A Rester is a detector with work space that it can free while its site is idle.
type Rester interface{ Rest() }

// A Row is one of a site's rows. Rows come in order of time, but for a change of the site's
// clock. A detector must neither change nor keep the cells.
type Row struct {
	*Options
	Offset int64     // among all the site's rows, late ones included
	Time   int64     // its own, in Unix nanoseconds, or codec.NoTime
	Cells  []float64 // one that is not finite is missing
	// Ahead holds Cells and then the rows that have come with it.
	Ahead []float64
	// AlarmRows is for how many rows the site has been in alarm.
	AlarmRows int64
	// Gaps lists, in order, the columns that earlier detectors have found to have no usable
	// value. Lost lists those of them that have raised an alarm.
	Gaps, Lost []int
	// Interval is what the site's group did at the time, or nil. Means are then the site's own in it.
	Interval *peers.Interval
	Means    []float64
	// Scorer is the site's model of its own past.
	Scorer Scorer

	// Verdicts are those that hold for the site. Verdict is the kind of the one that applies to its
	// latest deviation, if that still lasts. Cause is the ID of that deviation's alarm, or else of the
	// verdict that excuses it.
	Verdicts       []*codec.Verdict
	Verdict, Cause string
	// Pinned says that the options are frozen, and not only because of that verdict.
	Pinned bool

	// The sensor detector sets these. Noise is empty, or holds the least standard deviation to which
	// each column can be read. Angles lists the columns that wrap.
	Noise  []float64
	Angles []int
	Pace   Pace

	// Values are the cells as the scorer is to judge them, after each [Adjuster]. It leaves out those
	// that are NaN.
	Values []float64
	// Inputs lists the columns that the machine is given. They are NaN in Values.
	Inputs []int
	// Situation is nil for a site without inputs or a known state.
	Situation *Situation
	// Patience is for how many rows it is to keep a deviation to itself, in case the machine is
	// changing state. Switched says that it has done so, and Afresh that the values now have another
	// meaning, so that what was learned of them is void.
	Patience         int64
	Switched, Afresh bool
	// Doubt is the part by which its limit is to be raised.
	Doubt float64
	// A Quiet row varies much less than is usual, and is judged but not learned. A Tolerated one
	// is learned even if it deviates.
	Quiet, Tolerated bool

	// The scorer sets these. Suspect says that the row may be part of a fault, and Untold that it is
	// keeping that to itself. Renewed says that it has taken another state for normal with this row.
	Suspect, Untold, Renewed bool
	// Disputed says that the site's peers find it at fault.
	Disputed bool
}

// A Situation is what a machine is expected to be doing.
type Situation struct {
	// State stands for the state that the clock calls for. It is 0 for the usual one.
	State int64
	// Inputs holds each input's latest value, or NaN.
	Inputs []float64
}

// A Pace says how a site's rows are spaced, in seconds. It is zero if they have no times.
type Pace struct {
	Step float64 // the usual time between two
	Span float64 // how long they have covered, without gaps
	// Changed says that the step has just become unlike any so far, and Slower that it is longer.
	Changed, Slower bool
}

// A Finding is a fault, described as in a [codec.Alert]. With codec.ReasonAccepted it says
// instead that the detector has ended its alarm by taking a lasting change as normal.
type Finding struct {
	Reason       string
	FirstRow     int64
	Score, Limit float64
	Columns      []codec.Contribution
	Peers        int64
	Shared       bool

	Revision                   uint64
	T2, SPE, T2Limit, SPELimit float64
}

// Alert returns the finding as an alert about the rows up to lastRow.
func (f Finding) Alert(state string, lastRow int64) codec.Alert {
	return codec.Alert{
		Format: codec.Format, State: state, Reason: f.Reason, FirstRow: f.FirstRow, LastRow: lastRow, Score: f.Score, Limit: f.Limit,
		Columns: f.Columns, Revision: f.Revision, T2: f.T2, SPE: f.SPE, T2Limit: f.T2Limit, SPELimit: f.SPELimit,
		Peers: f.Peers, Shared: f.Shared,
	}
}

// An Arrival says when a shard was stored.
type Arrival struct {
	At time.Time
	// Bulk says that it is full, so that more of the same file may follow. Continues says that
	// it follows others of the same file.
	Bulk, Continues bool
}

// A Deadline is when a site must have sent again. The zero value is none.
type Deadline struct {
	At       time.Time
	Patience time.Duration // how long that is after its last rows
}

// DefaultAlpha is the alpha at which a score's limit is 1.
const DefaultAlpha = 0.01

// Options are what a pipeline tells its detectors. They may change from one row to the next.
type Options struct {
	// Alpha trades sensitivity against quiet; zero stands for DefaultAlpha.
	Alpha float64
	// Frozen stops a detector that is ready from learning, and from accepting a change unasked.
	Frozen bool
	// IsInput, unless it is nil, reports whether a column is one that the machine is given. Its answers
	// must not change while a detector is in memory.
	IsInput func(column string) bool
	// FleetModel returns the pinned model, or else the newest, or nil. It may be slow.
	FleetModel func() *pca.Model
	// Unusable is told why a detector cannot use that model.
	Unusable func(error)
}

// Limit returns the score above which a row raises an alarm. Each tenfold step of
// alpha moves it by a half.
func (o *Options) Limit() float64 {
	if o.Alpha == 0 || o.Alpha == DefaultAlpha {
		return 1
	}
	return math.Log(o.Alpha) / math.Log(DefaultAlpha)
}
