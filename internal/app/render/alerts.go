package render

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/display"
	"github.com/eigenfleet/eigenfleet/internal/incident"
	"github.com/eigenfleet/eigenfleet/internal/input/field"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

// Alert writes an alert as one line, with the id of an alarm and a line for each precedent. If its rows have no times, it says
// when the alert was raised.
func Alert(w io.Writer, a codec.Alert, zone display.Zone) error {
	var details []string
	if a.Reason == codec.ReasonSilent && a.State == codec.StateAlarm {
		details = append(details, "see 'eigenfleet rejected' if it is sending")
	}
	if a.LastTime.IsZero() || monitor.ReasonOf(a).ByArrival {
		details = append(details, "raised "+incident.Moment(a.Time, a.LastRow, zone))
	}
	if a.State == codec.StateAlarm {
		details = append(details, "id "+a.ID())
	}
	if details == nil {
		return Line(w, "%s", AlertText(a, zone))
	}
	return writeLines(w, append([]string{fmt.Sprintf("%s (%s)", AlertText(a, zone), strings.Join(details, "; "))}, precedents(a, zone)...))
}

// precedents returns an indented line for each earlier alarm that one is like.
func precedents(a codec.Alert, zone display.Zone) []string {
	lines := incident.PrecedentsIn(a, zone)
	for i, line := range lines {
		lines[i] = "    " + line
	}
	return lines
}

// AlertText is an alert's sentence, marked if it is an alarm.
func AlertText(a codec.Alert, zone display.Zone) string {
	if a.State == codec.StateAlarm {
		return "ALARM at " + incident.SentenceIn(a, zone)
	}
	return incident.SentenceIn(a, zone)
}

// Incidents lists alarms from their beginning to their end, each as it ends.
type Incidents struct {
	w           io.Writer
	zone        display.Zone
	book        *incident.Book
	count, rows int64
}

// NewIncidents returns an empty list.
func NewIncidents(w io.Writer, zone display.Zone) *Incidents {
	book := incident.NewBook()
	book.AllAlarms = true
	return &Incidents{w: w, zone: zone, book: book}
}

// Add takes the next alert.
func (n *Incidents) Add(a codec.Alert) error {
	if ended, known := n.book.Add(a); known && !ended.Open() {
		return n.write(ended, a.LastRow, a.LastTime, monitor.Cause(a))
	}
	return nil
}

// write takes the last row of an incident, with its time if that is known.
func (n *Incidents) write(of incident.Incident, lastRow int64, lastTime time.Time, end string) error {
	site, alarms, first := incident.SiteAndGroup(of.Alarms[0]), of.Alarms, of.Alarms[0]
	n.count, n.rows = n.count+1, n.rows+lastRow-first.LastRow+1
	span := fmt.Sprintf("rows %d-%d", first.FirstRow, lastRow)
	switch {
	case first.FirstTime.IsZero():
	case lastTime.IsZero():
		span = fmt.Sprintf("from %s (%s)", n.zone.Moment(first.FirstTime), span)
	default:
		span = fmt.Sprintf("%s (%s)", n.zone.Between(first.FirstTime, lastTime), span)
	}
	err := Line(n.w, "%s, %s: %s; %s", site, span, monitor.Cause(first), end)
	for i := 1; i < len(alarms) && err == nil; i++ {
		err = Line(n.w, "    and from %s: %s", incident.Moment(alarms[i].FirstTime, alarms[i].FirstRow, n.zone), monitor.Cause(alarms[i]))
	}
	return err
}

// Close lists the alarms that are still open, and sums up. It takes each site's rows.
func (n *Incidents) Close(rows map[string]int64) error {
	for _, open := range slices.SortedFunc(slices.Values(n.book.Open()), func(a, b incident.Incident) int { return cmp.Compare(a.Site, b.Site) }) {
		if err := n.write(open, rows[open.Site]-1, time.Time{}, "still in alarm at the end"); err != nil {
			return err
		}
	}
	var total int64
	for _, count := range rows {
		total += count
	}
	extent := fmt.Sprintf("in %s from %s", Count(total, "row"), Count(len(rows), "site"))
	if n.count == 0 {
		return Line(n.w, "No incidents %s.", extent)
	}
	_, err := fmt.Fprintf(n.w, "\n%s %s; %s of the rows were in alarm.\n", Count(n.count, "incident"), extent, percent(float64(n.rows)/float64(total)))
	return err
}

// Judgements writes what the site monitor makes of each row.
type Judgements struct {
	*CSV
	cells []string
}

// NewJudgements writes the header.
func NewJudgements(w io.Writer, columns []string) *Judgements {
	j := &Judgements{CSV: NewCSV(w, []string{"site", "row", "score", "limit", "state", "top_column", "time"})}
	for _, column := range columns {
		j.cells = append(j.cells, cell(column))
	}
	return j
}

// Add writes a row, whose time may be codec.NoTime.
func (j *Judgements) Add(site string, row, at int64, made pipeline.Judgement) {
	j.line = append(strconv.AppendInt(append(append(j.line, cell(site)...), ','), row, 10), ',')
	state, column := "unscored", ""
	if made.Scored {
		state, column = "normal", j.cells[made.Column]
		j.numbers(made.Score, made.Limit)
	} else {
		j.line = append(j.line, ",,"...)
	}
	if made.InAlarm {
		state = "alarm"
	}
	when := ""
	if at != codec.NoTime {
		when = field.Times{}.Format(at)
	}
	j.line = append(j.line, state+","+column+","+when+","...)
	j.endLine()
}
