package notify

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/display"
	"github.com/eigenfleet/eigenfleet/internal/incident"
)

const (
	// reasonLost ends an alarm whose recovery may have left the broker unread.
	reasonLost = "lost"
	// reasonSilenced ends an alarm in an Alertmanager for as long as its site is silenced.
	reasonSilenced = "silenced"

	// toldSites is how many of its sites the text of a fleet-wide notice tells of.
	toldSites = 3
	// textRunes is below what any of the usual chat services refuses.
	textRunes = 1900
)

// A Notice is one notification, in the form in which a webhook gets it. One about many sites
// has no Site, and the ID of their event as its Incident.
type Notice struct {
	// ID is the same whenever a notice is repeated.
	ID       string `json:"id"`
	Text     string `json:"text"`
	Pipeline string `json:"pipeline,omitempty"`
	codec.Alert
	// Event is the fleet-wide event that a site's incident belongs to, if that was notified.
	Event string `json:"event,omitempty"`
	// Sites counts the sites of a fleet-wide notice, and Members names the first few.
	Sites   int      `json:"sites,omitempty"`
	Members []string `json:"members,omitempty"`
	// Further marks a fleet-wide notice about sites that were in alarm already. No end follows
	// it, since their incidents have their own.
	Further bool `json:"further,omitempty"`
	// Alarm is the last notice of what a recovery ends.
	Alarm *Notice `json:"alarm,omitempty"`
	// Digest is set in the daily one, which is no alert.
	Digest *Digest `json:"digest,omitempty"`
	// Summary is set in one that stands for several others.
	Summary *Summary `json:"summary,omitempty"`
	// URL is that of its page on the dashboard, if the dashboard's is known.
	URL string `json:"url,omitempty"`

	renewal bool // the receiver has had it, and would let it expire
	past    bool // it is of an incident in old rows that is over
}

// link returns the URL of the notice's page, given that of the dashboard.
func (n Notice) link(dashboard string) string {
	switch {
	case dashboard == "":
		return ""
	case n.Site != "" && codec.IsID(n.Incident):
		return dashboard + "#incident=" + n.Incident
	case incident.IsEventID(n.Incident) && !n.Further:
		return dashboard + "#event=" + n.Incident
	}
	return dashboard
}

// inZone returns the notice with the times of its text in some zone. Notices are stored in UTC and
// reworded as they are sent, so the zone has no part in what a receiver is owed.
func (n Notice) inZone(zone display.Zone) Notice {
	if n.Alarm != nil {
		n.Alarm = new(n.Alarm.inZone(zone))
	}
	switch {
	case n.Digest != nil:
		n.Text = n.Digest.text(zone)
	case len(n.Like) > 0 && n.Text == siteText(n.Alert, display.Zone{}):
		n.Text = siteText(n.Alert, zone) // the text alone does not tell on which day of the zone a precedent fell
	default:
		n.Text = zone.Reword(n.Text)
	}
	return n
}

func siteNotice(a codec.Alert) Notice {
	if a.Columns == nil {
		a.Columns = []codec.Contribution{}
	}
	return Notice{ID: a.ID(), Text: siteText(a, display.Zone{}), Alert: a}
}

func siteText(a codec.Alert, zone display.Zone) string {
	safe := inert(a)
	lines := append([]string{incident.SentenceIn(safe, zone)}, incident.PrecedentsIn(safe, zone)...)
	return cut(strings.Join(lines, "\n"), textRunes)
}

func silencedNotice(site, id string, now time.Time) Notice {
	n := lostNotice(site, id, now)
	n.ID, n.Reason, n.Text = id+"-"+reasonSilenced, reasonSilenced, chatText(site)+" is silenced, and still in alarm"
	return n
}

// lostNotice ends an incident of which the broker holds no more alerts.
func lostNotice(site, id string, now time.Time) Notice {
	n := siteNotice(codec.Alert{Format: codec.Format, Site: site, State: codec.StateRecovered, Reason: reasonLost, Incident: id, Time: now.UTC()})
	n.ID, n.Text = id+"-"+reasonLost, chatText(site)+": its later alerts left the broker before they were sent, so it may or may not have recovered"
	return n
}

// fleetNotice tells of so many sites, given the alarms of some of them.
func fleetNotice(id string, sites int, headline string, alarms []codec.Alert) Notice {
	first := alarms[0]
	n := Notice{Sites: sites, Alert: codec.Alert{
		Format: codec.Format, State: codec.StateAlarm, Incident: id, Time: first.Time, FirstTime: first.FirstTime, Reason: first.Reason,
		Group: first.Group, Shared: first.Shared, Columns: []codec.Contribution{},
	}}
	var told []string
	for _, a := range alarms {
		if slices.Contains(n.Members, a.Site) {
			continue
		}
		if n.Members = append(n.Members, a.Site); len(told) < toldSites {
			a.Group = "" // the headline has it
			told = append(told, incident.Sentence(inert(a)))
		}
	}
	if rest := sites - len(told); rest > 0 {
		told = append(told, fmt.Sprintf("and %d more", rest))
	}
	n.Text = cut(fmt.Sprintf("Fleet-wide: %s\n%s", headline, strings.Join(told, "\n")), textRunes)
	return n
}

// fleetEnd ends an event. Some of its sites may be left in alarm.
func fleetEnd(event *openEvent, now time.Time) Notice {
	start := event.Told
	n := start
	n.ID, n.State, n.Reason, n.Time, n.Sites, n.Alarm = start.ID+"-end", codec.StateRecovered, codec.ReasonNormal, now.UTC(), event.Sites, &start
	n.Text = fmt.Sprintf("Fleet-wide: the event of %s from %s is over", incident.SitesOf(n.Sites, chatText(n.Group)), incident.Moment(incident.Onset(start.Alert), 0, display.Zone{}))
	if event.Open > 0 {
		n.Text += fmt.Sprintf(", but for %d still in alarm", event.Open)
	}
	if event.Silenced > 0 {
		n.Reason = reasonSilenced
		n.Text += fmt.Sprintf("; %d were silenced while in alarm", event.Silenced)
	}
	if event.Lost > 0 {
		n.Reason = reasonLost
		n.Text += fmt.Sprintf("; the later alerts of %d left the broker before they were sent, so those may or may not have recovered", event.Lost)
	}
	return n
}

// inert returns an alert whose names are fit for a chat message.
func inert(a codec.Alert) codec.Alert {
	a.Site, a.Group, a.Columns = chatText(a.Site), chatText(a.Group), slices.Clone(a.Columns)
	for i, c := range a.Columns {
		a.Columns[i].Column = chatText(c.Column)
	}
	a.Like = slices.Clone(a.Like)
	for i, p := range a.Like {
		a.Like[i].Site, a.Like[i].Verdict, a.Like[i].Note = chatText(p.Site), chatText(p.Verdict), chatText(p.Note)
	}
	return a
}

// cut shortens a text to so many characters.
func cut(text string, most int) string {
	if runes := []rune(text); len(runes) > most {
		return string(runes[:most]) + "…"
	}
	return text
}
