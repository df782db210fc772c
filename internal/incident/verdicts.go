package incident

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/display"
	"github.com/eigenfleet/eigenfleet/internal/monitor"
)

// mostPrecedents is how many earlier alarms a new one names.
const mostPrecedents = 3

// Verdicts holds the latest verdict on each alarm. The zero value is empty. It may be read
// concurrently, and what it returns is never changed.
type Verdicts struct {
	byID    map[string]*codec.Verdict
	edition int
	// Those that teach, in the order in which they were added.
	bySite, byGroup, byLeadingColumn lists
}

type lists map[string][]*codec.Verdict

// replace takes old, which may be nil, out of a list, and adds v unless that is nil.
func (l lists) replace(key string, old, v *codec.Verdict) {
	if i := slices.Index(l[key], old); i >= 0 {
		l[key] = slices.Concat(l[key][:i], l[key][i+1:])
	}
	if v != nil {
		l[key] = append(l[key], v)
	}
}

// Add takes a verdict, in place of any earlier one on its alarm.
func (s *Verdicts) Add(v codec.Verdict) {
	if s.byID == nil {
		*s = Verdicts{byID: map[string]*codec.Verdict{}, bySite: lists{}, byGroup: lists{}, byLeadingColumn: lists{}}
	}
	s.edition++
	old, given := s.byID[v.ID], &v
	s.byID[v.ID] = given
	if v.Kind == codec.VerdictNone {
		delete(s.byID, v.ID)
		given = nil
	}
	if len(v.Alarm.Columns) > 0 {
		s.byLeadingColumn.replace(v.Alarm.Columns[0].Column, old, given)
	}
	if !monitor.Teaches(v.Alarm) {
		return
	}
	ofSite, ofGroup := given, (*codec.Verdict)(nil)
	if v.ForGroup {
		ofSite, ofGroup = nil, given
	}
	s.bySite.replace(v.Alarm.Site, old, ofSite)
	s.byGroup.replace(v.Alarm.Group, old, ofGroup)
}

// On returns the verdict on the alarm with an ID, or nil.
func (s *Verdicts) On(id string) *codec.Verdict { return s.byID[id] }

// All returns them, the latest first.
func (s *Verdicts) All() []*codec.Verdict {
	return slices.SortedFunc(maps.Values(s.byID), func(a, b *codec.Verdict) int { return cmp.Or(b.Time.Compare(a.Time), cmp.Compare(a.ID, b.ID)) })
}

// Edition changes with each verdict that is added.
func (s *Verdicts) Edition() int { return s.edition }

// For returns those that hold for a site.
func (s *Verdicts) For(site, group string) []*codec.Verdict {
	if own := s.bySite[site]; len(own) > 0 {
		return slices.Concat(own, s.byGroup[group])
	}
	return s.byGroup[group]
}

// Like returns the alarms with a verdict that are most like one, at any site. It names each
// incident once, and of several that are about as alike the latest come first.
func (s *Verdicts) Like(a codec.Alert) (like []codec.Precedent) {
	if len(s.byID) == 0 {
		return nil
	}
	var all []codec.Precedent
	own := a.ID()
	for _, c := range a.Columns {
		for _, v := range s.byLeadingColumn[c.Column] {
			if likeness := monitor.Likeness(&a, &v.Alarm); likeness >= monitor.Alike && v.ID != own {
				all = append(all, codec.Precedent{
					Alarm: v.ID, Incident: v.Alarm.Incident, Site: v.Alarm.Site, Time: Onset(v.Alarm), Verdict: v.Kind, Note: v.Note,
					Likeness: monitor.Rounded(min(likeness, 1), 2),
				})
			}
		}
	}
	tenths := func(p codec.Precedent) int { return min(int(10*p.Likeness), 9) }
	slices.SortFunc(all, func(x, y codec.Precedent) int {
		return cmp.Or(cmp.Compare(tenths(y), tenths(x)), y.Time.Compare(x.Time), cmp.Compare(x.Alarm, y.Alarm))
	})
	for _, p := range all {
		named := slices.ContainsFunc(like, func(o codec.Precedent) bool { return o.Incident == p.Incident && p.Incident != "" })
		if len(like) < mostPrecedents && !named {
			like = append(like, p)
		}
	}
	return like
}

// Precedents words the earlier alarms that one names, each such as "like pump-3 on 2 May: real,
// bearing replaced". Names and notes are in them as they came.
func Precedents(a codec.Alert) []string { return PrecedentsIn(a, display.Zone{}) }

// PrecedentsIn is [Precedents] with the days of some zone.
func PrecedentsIn(a codec.Alert, zone display.Zone) (sentences []string) {
	for _, p := range a.Like {
		day := zone.Format(p.Time, "2 January 2006")
		if zone.Format(p.Time, "2006") == zone.Format(Onset(a), "2006") {
			day = zone.Format(p.Time, "2 January")
		}
		sentences = append(sentences, strings.TrimSuffix(fmt.Sprintf("like %s on %s: %s, %s", p.Site, day, p.Verdict, p.Note), ", "))
	}
	return sentences
}

// A Count says how many alarms of some kind have each verdict.
type Count struct {
	Name     string `json:"name"`
	Real     int    `json:"real"`
	Expected int    `json:"expected"`
	False    int    `json:"false"`
}

// Total returns how many have any.
func (c Count) Total() int { return c.Real + c.Expected + c.False }

func (c *Count) add(kind string) {
	switch kind {
	case codec.VerdictReal:
		c.Real++
	case codec.VerdictExpected:
		c.Expected++
	default:
		c.False++
	}
}

// A Tally counts verdicts by their alarms' reasons and leading columns, the most judged first.
type Tally struct {
	All      Count   `json:"all"`
	ByReason []Count `json:"by_reason"`
	BySensor []Count `json:"by_sensor"`
}

// TallyOf returns the tally of some verdicts.
func TallyOf(verdicts []*codec.Verdict) Tally {
	all := Count{Name: "all"}
	for _, v := range verdicts {
		all.add(v.Kind)
	}
	return Tally{
		All:      all,
		ByReason: countBy(verdicts, func(a codec.Alert) string { return monitor.ReasonOf(a).Name }),
		BySensor: countBy(verdicts, leadingColumn),
	}
}

func leadingColumn(a codec.Alert) string {
	if len(a.Columns) == 0 {
		return ""
	}
	return a.Columns[0].Column
}

// countBy leaves out the verdicts whose alarms have no name.
func countBy(verdicts []*codec.Verdict, nameOf func(codec.Alert) string) []Count {
	counts := map[string]Count{}
	for _, v := range verdicts {
		name := nameOf(v.Alarm)
		c := counts[name]
		c.Name = name
		c.add(v.Kind)
		counts[name] = c
	}
	delete(counts, "")
	list := slices.AppendSeq([]Count{}, maps.Values(counts))
	slices.SortFunc(list, func(a, b Count) int { return cmp.Or(cmp.Compare(b.Total(), a.Total()), cmp.Compare(a.Name, b.Name)) })
	return list
}

// VerdictsOn returns a verdict like the given one for each of an incident's alarms. Extent is how
// far the last one's fault has gone, if the incident is open.
func VerdictsOn(n Incident, extent codec.Extent, like codec.Verdict) (verdicts []codec.Verdict) {
	if !n.Open() {
		extent = n.End.Previous
	}
	for i, alarm := range n.Alarms {
		v := like
		v.ID, v.Alarm, v.Extent = alarm.ID(), alarm.Withhold(), extent
		v.Alarm.Incident, v.Alarm.Withheld, v.Alarm.Like, v.Alarm.Previous = n.ID, false, nil, codec.Extent{}
		if i+1 < len(n.Alarms) {
			v.Extent = n.Alarms[i+1].Previous
		}
		verdicts = append(verdicts, v)
	}
	return verdicts
}
