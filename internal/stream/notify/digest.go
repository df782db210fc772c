package notify

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/condition"
	"github.com/eigenfleet/eigenfleet/internal/display"
	"github.com/eigenfleet/eigenfleet/internal/incident"
	"github.com/eigenfleet/eigenfleet/internal/stream/record"
)

// A digest names at most digestWorst sites as the worst and digestNew as newly worsening. Its text
// tells of toldSites of each.
const digestWorst, digestNew = 5, 20

// A Digest is a day's news of the sites' condition.
type Digest struct {
	Time  time.Time `json:"time"`
	Group string    `json:"group,omitempty"`
	// Sites counts those that are ranked, Worsening those that are, and New those of them that were
	// not in the last digest.
	Sites     int `json:"sites"`
	Worsening int `json:"worsening"`
	New       int `json:"new"`
	// Worst leaves out sites that are not far off.
	Worst          []codec.Condition `json:"worst"`
	NewlyWorsening []codec.Condition `json:"newly_worsening"`
}

// digestBody is a digest as a webhook gets it. It has no state, so that no program takes it for an alert.
type digestBody struct {
	ID       string  `json:"id"`
	Text     string  `json:"text"`
	Pipeline string  `json:"pipeline"`
	URL      string  `json:"url,omitempty"`
	Digest   *Digest `json:"digest"`
}

// WithDigest returns the receiver with a digest each day, at some time by the clocks of its zone. It
// has no effect on an Alertmanager, since a digest is no alert.
func (r Receiver) WithDigest(at time.Duration) Receiver {
	if r.kind == Webhook {
		r.digestAt = &at
	}
	return r
}

// digest adds the day's to the outbox once it is due. One that was missed is sent late, and only once.
func (c *courier) digest(now time.Time) {
	roster := c.Roster()
	if c.receiver.digestAt == nil || roster == nil {
		return
	}
	if c.Digested.IsZero() {
		c.Digested, c.unsaved = now, true
	}
	due := c.receiver.lastDigestTime(now)
	dueByClock := due.Format(time.DateTime)
	if !due.After(c.Digested) || dueByClock <= c.DigestedFor {
		return
	}
	sites := condition.InGroups(condition.Rank(record.Conditions(roster.Snapshot()), 0).Sites, c.receiver.groups...)
	d := &Digest{Time: now.UTC(), Group: strings.Join(c.receiver.groups, ", "), Sites: len(sites), Worst: []codec.Condition{}, NewlyWorsening: []codec.Condition{}}
	var worsening []string
	for _, site := range sites {
		if condition.IsNotable(site) && len(d.Worst) < digestWorst {
			d.Worst = append(d.Worst, site)
		}
		if site.Trend != codec.TrendWorsening {
			continue
		}
		worsening = append(worsening, site.Site)
		if _, told := slices.BinarySearch(c.Worsening, site.Site); !told {
			d.NewlyWorsening = append(d.NewlyWorsening, site)
		}
	}
	d.Worsening, d.New = len(worsening), len(d.NewlyWorsening)
	d.NewlyWorsening = d.NewlyWorsening[:min(d.New, digestNew)]
	slices.Sort(worsening)
	c.Digested, c.DigestedFor, c.Worsening = now, dueByClock, worsening
	c.Outbox = append(c.Outbox, Notice{ID: "digest-" + due.UTC().Format("20060102T1504"), Text: d.text(display.Zone{}), Digest: d})
}

// lastDigestTime returns when the clocks of the receiver's zone last showed the digest's time of day.
func (r Receiver) lastDigestTime(now time.Time) time.Time {
	zone, minutes := r.zone.Location(), int(r.digestAt.Minutes())
	year, month, day := now.In(zone).Date()
	if today := time.Date(year, month, day, 0, minutes, 0, 0, zone); !today.After(now) {
		return today
	}
	return time.Date(year, month, day-1, 0, minutes, 0, 0, zone)
}

func (d *Digest) text(zone display.Zone) string {
	lines := []string{fmt.Sprintf("Daily digest, %s: %d of %s worsening, %d of them newly. This is no alarm.",
		zone.Format(d.Time, time.DateOnly), d.Worsening, incident.SitesOf(d.Sites, chatText(d.Group)), d.New)}
	tell := func(heading string, sites []codec.Condition) {
		for _, c := range sites[:min(len(sites), toldSites)] {
			c.Columns = slices.Clone(c.Columns)
			for k := range c.Columns {
				c.Columns[k].Column = chatText(c.Columns[k].Column)
			}
			lines = append(lines, fmt.Sprintf("%s %s: %s", heading, chatText(c.Site), condition.Sentence(c, zone)))
		}
	}
	tell("Newly worsening,", d.NewlyWorsening)
	tell("Among the worst,", d.Worst)
	if len(d.Worst) == 0 {
		lines = append(lines, "No site is far from its peers or its early level.")
	}
	return cut(strings.Join(lines, "\n"), textRunes)
}
