package notify

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/incident"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
)

const (
	// A webhook gets up to burst notices at once, and over time one for each refill.
	burst, refill = 8, 30 * time.Second
	// gatherFor is the pause after a summary, in which the rest of a flood can come.
	gatherFor = 10 * time.Second
	// listedNotices is how many a summary lists.
	listedNotices = 100

	reasonSummary = "summary"
)

// A Summary stands for notices that are not sent singly.
type Summary struct {
	// Alarms and Recoveries count those that came too fast. One about many sites counts for each.
	Alarms     int `json:"alarms"`
	Recoveries int `json:"recoveries"`
	// Past counts incidents in old rows that were over before anybody could be told.
	Past int `json:"past"`
	// Notices lists the first of them.
	Notices []Brief `json:"notices"`
}

// A Brief is the main fields of a [Notice].
type Brief struct {
	ID       string `json:"id"`
	Incident string `json:"incident"`
	State    string `json:"state"`
	Site     string `json:"site,omitempty"`
	Sites    int    `json:"sites,omitempty"`
}

// A draft is a summary that is still growing.
type draft struct {
	Summary
	// Lines are the texts of a few of its notices, and Alarming counts those of them, at the start,
	// that are of alarms.
	Lines    []string  `json:"lines"`
	Alarming int       `json:"alarming"`
	Began    time.Time `json:"began"`
}

// add returns the draft, which may be nil, with one more notice.
func (d *draft) add(n Notice, now time.Time) *draft {
	if d == nil {
		d = &draft{Began: now}
	}
	briefs := []Brief{{n.ID, n.Incident, n.State, n.Site, n.Sites}}
	at := len(d.Lines)
	switch {
	case n.Summary != nil:
		d.Alarms, d.Recoveries, d.Past, briefs = d.Alarms+n.Summary.Alarms, d.Recoveries+n.Summary.Recoveries, d.Past+n.Summary.Past, n.Summary.Notices
	case n.past:
		d.Past++
	case n.State == codec.StateAlarm:
		d.Alarms, at, d.Alarming = d.Alarms+max(n.Sites, 1), d.Alarming, min(d.Alarming+1, toldSites)
	default:
		d.Recoveries += max(n.Sites, 1)
	}
	d.Notices = append(d.Notices, briefs[:min(len(briefs), listedNotices-len(d.Notices))]...)
	line, _, _ := strings.Cut(n.Text, "\n")
	d.Lines = slices.Insert(d.Lines, at, cut(line, textRunes/(toldSites+1)))
	d.Lines = d.Lines[:min(len(d.Lines), toldSites)]
	return d
}

func (d *draft) isDamaged() bool {
	return d != nil && (len(d.Notices) == 0 || len(d.Notices) > listedNotices || d.Alarming < 0 || d.Alarming > len(d.Lines))
}

// notice finishes the summary, for a receiver that takes so many sites to be in alarm.
func (d *draft) notice(open int, now time.Time) Notice {
	var parts []string
	if d.Alarms+d.Recoveries > 0 {
		parts = append(parts, fmt.Sprintf("%s and %s came too fast to be sent singly.", counted(d.Alarms, "alarm", "alarms"), counted(d.Recoveries, "recovery", "recoveries")))
	}
	if d.Past > 0 {
		parts = append(parts, fmt.Sprintf("Old rows held %s already over, so nobody was paged.", counted(d.Past, "incident that is", "incidents that are")))
	}
	text := fmt.Sprintf("Summary: %s Now in alarm: %s.", strings.Join(parts, " "), incident.SitesOf(open, ""))
	id := reasonSummary + "-" + d.Notices[0].ID
	n := Notice{ID: id, Text: cut(text+"\n"+strings.Join(d.Lines, "\n"), textRunes), Summary: &d.Summary, Alert: codec.Alert{
		Format: codec.Format, State: codec.StateRecovered, Reason: reasonSummary, Incident: id, Time: now.UTC(), Columns: []codec.Contribution{},
	}}
	if d.Alarms > 0 {
		n.State, n.Further = codec.StateAlarm, true
	}
	return n
}

func counted(n int, one, many string) string {
	if n == 1 {
		return "1 " + one
	}
	return monitor.Thousands(strconv.Itoa(n)) + " " + many
}

// A ration keeps a receiver's notices to the rate.
type ration struct {
	// Held are those that wait for their turn. Once they are too many, they are in Folded instead.
	Held   []Notice `json:"held,omitempty"`
	Folded *draft   `json:"folded,omitempty"`
	// Refilled is when a whole burst may be sent again, and Gathered when the pause after a summary ends.
	Refilled time.Time `json:"refilled,omitzero"`
	Gathered time.Time `json:"gathered,omitzero"`
}

func (r *ration) enqueue(notices []Notice, now time.Time) {
	r.Held = append(r.Held, notices...)
	if len(r.Held) > burst || r.Folded != nil {
		r.fold(now)
	}
}

func (r *ration) fold(now time.Time) {
	for _, n := range r.Held {
		r.Folded = r.Folded.add(n, now)
	}
	r.Held = nil
}

// release returns all that is held if the rate allows that, or else a summary if it allows one.
func (r *ration) release(open int, now time.Time) (due []Notice) {
	refilled := later(r.Refilled, now)
	allowed := int((burst*refill - refilled.Sub(now)) / refill)
	if allowed < 1 || now.Before(r.Gathered) || r.Folded == nil && len(r.Held) == 0 {
		return nil
	}
	if len(r.Held) > allowed {
		r.fold(now)
	}
	due = r.Held
	if r.Folded != nil {
		due, r.Gathered = []Notice{r.Folded.notice(open, now)}, now.Add(gatherFor)
	}
	r.Held, r.Folded, r.Refilled = nil, nil, refilled.Add(time.Duration(len(due))*refill)
	return due
}

// waiting counts the alarms and recoveries that are held.
func (r *ration) waiting() int {
	if r.Folded != nil {
		return r.Folded.Alarms + r.Folded.Recoveries
	}
	return len(r.Held)
}
