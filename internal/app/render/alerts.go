package render

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

// blamedColumns is the most columns that a line about a deviation names.
const blamedColumns = 3

// Alert writes an alert as one line.
func Alert(w io.Writer, a codec.Alert) error {
	return Line(w, "%s  %s", clock(a.Time), AlertText(a))
}

// AlertText says what happened at which site, and which columns are to blame.
func AlertText(a codec.Alert) string {
	rows := fmt.Sprintf("rows %d-%d", a.FirstRow, a.LastRow)
	switch {
	case a.State != "alarm" && a.FirstRow == a.LastRow:
		return fmt.Sprintf("%s %s (row %d)", a.Site, ending(a), a.LastRow)
	case a.State != "alarm":
		return fmt.Sprintf("%s %s (%s)", a.Site, ending(a), rows)
	case a.Reason == codec.ReasonSilent:
		rows = "see 'eigenfleet rejected' if it is sending"
	case a.Reason == codec.ReasonDeviation:
		rows += fmt.Sprintf("; score %.2f, limit %.2f", a.Score, a.Limit)
	case a.Reason == "":
		rows += fmt.Sprintf("; T2 %s, limit %s; SPE %s, limit %s", number(a.T2), number(a.T2Limit), number(a.SPE), number(a.SPELimit))
	}
	return fmt.Sprintf("ALARM at %s: %s (%s)", a.Site, cause(a), rows)
}

// cause says what is wrong in an alarm.
func cause(a codec.Alert) string {
	var columns, blame []string
	var named float64
	for _, c := range a.Columns {
		columns, blame = append(columns, c.Column), append(blame, fmt.Sprintf("%s %.0f%%", c.Column, 100*c.Share))
		named += c.Share
	}
	list := strings.Join(columns, ", ")
	if named < 0.99 {
		list += " and others"
	}
	switch a.Reason {
	case codec.ReasonStuck:
		return list + " stuck at one value"
	case codec.ReasonMissing:
		return list + " stopped reporting"
	case codec.ReasonSilent:
		return fmt.Sprintf("silent for %v", time.Duration(a.Score)*time.Second)
	}
	return strings.Join(blame[:min(len(blame), blamedColumns)], ", ")
}

// ending says why an alarm is over.
func ending(a codec.Alert) string {
	switch a.Reason {
	case codec.ReasonAccepted:
		return "accepted as the new normal"
	case codec.ReasonReset:
		return "is no longer in alarm, because the monitor was changed"
	}
	return a.State
}

// Incidents lists alarms from their beginning to their end, each as it ends.
type Incidents struct {
	w           io.Writer
	open        map[string][]codec.Alert // by site
	count, rows int64
}

// NewIncidents returns an empty list.
func NewIncidents(w io.Writer) *Incidents { return &Incidents{w: w, open: map[string][]codec.Alert{}} }

// Add takes the next alert.
func (n *Incidents) Add(a codec.Alert) error {
	if a.State == "alarm" {
		n.open[a.Site] = append(n.open[a.Site], a)
		return nil
	}
	return n.write(a.Site, a.LastRow, ending(a))
}

func (n *Incidents) write(site string, lastRow int64, end string) error {
	alarms := n.open[site]
	delete(n.open, site)
	n.count, n.rows = n.count+1, n.rows+lastRow-alarms[0].LastRow+1
	err := Line(n.w, "%s, rows %d-%d: %s; %s", site, alarms[0].FirstRow, lastRow, cause(alarms[0]), end)
	for i := 1; i < len(alarms) && err == nil; i++ {
		err = Line(n.w, "    and from row %d: %s", alarms[i].FirstRow, cause(alarms[i]))
	}
	return err
}

// Close lists the alarms that are still open, and sums up. It takes each site's rows.
func (n *Incidents) Close(rows map[string]int64) error {
	for _, site := range slices.Sorted(maps.Keys(n.open)) {
		if err := n.write(site, rows[site]-1, "still in alarm at the end"); err != nil {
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
	j := &Judgements{CSV: NewCSV(w, []string{"site", "row", "score", "limit", "state", "top_column"})}
	for _, column := range columns {
		j.cells = append(j.cells, cell(column))
	}
	return j
}

// Add writes a row.
func (j *Judgements) Add(site string, row int64, made pipeline.Judgement) {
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
	j.line = append(j.line, state+","+column+","...)
	j.endLine()
}
