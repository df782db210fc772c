package dashboard

import (
	"math"
	"slices"

	"github.com/eigenfleet/eigenfleet/internal/incident"
)

const (
	timelineBins           = 120
	pageLanes, reportLanes = 12, 40
	timelineSpans          = 60 // in a lane
	timelineEvents         = 60
)

// filePace is the rows a second above which rows without times are taken to be from a file.
const filePace = 200

// A timeline places the fleet's incidents by Unix milliseconds, or by row.
type timeline struct {
	ByRow bool `json:"by_row"`
	// ByArrival is true if some are placed by when they were raised, for want of the rows' times.
	ByArrival bool  `json:"by_arrival"`
	From      int64 `json:"from"`
	To        int64 `json:"to"`
	// Begun counts the incidents that began in each of equal steps between those.
	Begun []int `json:"begun"`
	// Lanes has the most urgent of the Sites that have had an incident.
	Lanes  []*lane `json:"lanes"`
	Sites  int     `json:"sites"`
	Events []span  `json:"events"`
}

type lane struct {
	Site  string `json:"site"`
	Spans []span `json:"spans"`
	// Earlier counts the site's incidents that have no span.
	Earlier int `json:"earlier"`
}

type span struct {
	ID   string `json:"id"`
	From int64  `json:"from"`
	To   int64  `json:"to"`
	Open bool   `json:"open,omitempty"`
}

// newTimeline returns nil if there are no records. It takes them in the order of a digest.
func newTimeline(records []*record, events []incident.Event, mostLanes int) *timeline {
	if len(records) == 0 {
		return nil
	}
	t := &timeline{From: math.MaxInt64, To: math.MinInt64, Begun: make([]int, timelineBins)}
	t.ByRow = untimed(records)
	t.ByArrival = !t.ByRow && slices.ContainsFunc(records, func(r *record) bool { return r.Alarms[0].FirstTime.IsZero() })
	spans, lanes, starts := make([]span, len(records)), map[string]*lane{}, map[string]int64{}
	for i, r := range records {
		s := t.span(r)
		spans[i], t.From, t.To = s, min(t.From, s.From), max(t.To, s.To)
		if start, known := starts[r.Event]; !known || s.From < start {
			starts[r.Event] = s.From
		}
		l, known := lanes[r.Site]
		if !known && len(t.Lanes) < mostLanes {
			l = &lane{Site: r.Site}
			t.Lanes = append(t.Lanes, l)
		}
		switch lanes[r.Site] = l; {
		case l == nil:
		case len(l.Spans) < timelineSpans:
			l.Spans = append(l.Spans, s)
		default:
			l.Earlier++
		}
	}
	t.Sites = len(lanes)
	for _, s := range spans {
		t.Begun[min(int(float64(s.From-t.From)/float64(t.To-t.From+1)*timelineBins), timelineBins-1)]++
	}
	for _, e := range events[max(len(events)-timelineEvents, 0):] {
		if at, kept := starts[e.ID]; kept {
			t.Events = append(t.Events, span{ID: e.ID, From: at, To: at, Open: e.Open > 0})
		}
	}
	return t
}

// untimed reports whether only their rows can place the incidents: one has no time at all, or
// most have only that at which a file was sent.
func untimed(records []*record) bool {
	fromFiles := 0
	for _, r := range records {
		alarm := r.Alarms[0]
		if r.Began().IsZero() {
			return true
		}
		if alarm.FirstTime.IsZero() && !r.Open() && float64(r.End.LastRow-alarm.LastRow) > filePace*r.End.Time.Sub(alarm.Time).Seconds() {
			fromFiles++
		}
	}
	return 2*fromFiles > len(records)
}

func (t *timeline) span(r *record) span {
	last := r.Latest()
	from, to := r.Alarms[0].FirstRow, last.LastRow
	if !t.ByRow {
		from, to = r.Began().UnixMilli(), incident.When(last).UnixMilli()
	}
	switch {
	case r.End == nil:
	case t.ByRow:
		to = max(to, r.End.LastRow)
	// An ending that no row caused has only the clock's time, which may be years from the data's.
	case r.End.LastTime.IsZero() == last.LastTime.IsZero():
		to = max(to, incident.When(*r.End).UnixMilli())
	}
	return span{ID: r.ID, From: from, To: max(from, to), Open: r.Open()}
}
