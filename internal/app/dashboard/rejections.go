package dashboard

import (
	"cmp"
	"maps"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

const (
	keptReasons     = 50  // the one that was last met longest ago makes room
	keptReasonSites = 200 // of each
	// noSite stands for the site of a message that names none.
	noSite = "_"
)

// particulars matches what differs between two reasons of one kind: quotations and numbers.
var particulars = regexp.MustCompile(`"(?:[^"\\]|\\.)*"|[0-9]+`)

// rejections counts refused messages by the kind of reason. It holds no payload.
type rejections struct {
	mu    sync.Mutex
	kinds map[string]*refusalKind
}

type refusalKind struct {
	refusals
	bySite map[string]refusals
}

// refusals counts some, and has the latest one's reason and time.
type refusals struct {
	count  int64
	reason string
	time   time.Time
}

func (rs *rejections) clear() {
	rs.mu.Lock()
	defer rs.mu.Unlock()
	rs.kinds = map[string]*refusalKind{}
}

// add may be called once clear has been.
func (rs *rejections) add(r pipeline.Rejection) {
	key := particulars.ReplaceAllString(r.Reason, "")
	// A gateway begins a reason with the topic, which has the site's name in it.
	if from, rest, found := strings.Cut(r.Reason, ": "); found && strings.Contains(from, r.Site) {
		key = particulars.ReplaceAllString(rest, "")
	}
	rs.mu.Lock()
	defer rs.mu.Unlock()
	kind := rs.kinds[key]
	if kind == nil {
		if len(rs.kinds) == keptReasons {
			delete(rs.kinds, slices.MinFunc(slices.Collect(maps.Keys(rs.kinds)), func(a, b string) int { return rs.kinds[a].time.Compare(rs.kinds[b].time) }))
		}
		kind = &refusalKind{bySite: map[string]refusals{}}
		rs.kinds[key] = kind
	}
	kind.refusals = refusals{kind.count + 1, r.Reason, r.Time}
	if before, known := kind.bySite[r.Site]; r.Site != noSite && (known || len(kind.bySite) < keptReasonSites) {
		kind.bySite[r.Site] = refusals{before.count + 1, r.Reason, r.Time}
	}
}

// problems lists the latest first, and within an hour the commonest: those of one site, or of all if the name is empty.
func (rs *rejections) problems(site string) (list []problem) {
	rs.mu.Lock()
	defer rs.mu.Unlock()
	for _, kind := range rs.kinds {
		found, sites := kind.bySite[site], []string{site}
		if site == "" {
			found, sites = kind.refusals, slices.Sorted(maps.Keys(kind.bySite))
		}
		if found.count > 0 {
			list = append(list, problem{
				Kind: "Rejected", Text: names.Printable(found.reason), Count: found.count, Time: found.time,
				Sites: first(sites, namedSites), MoreSites: max(len(sites)-namedSites, 0), AtLeast: len(sites) == keptReasonSites,
				Harmless: time.Since(found.time) > 24*time.Hour,
				Advice:   "These rows are not counted: correct the sender and send them again. 'eigenfleet rejected' has the messages.",
			})
		}
	}
	slices.SortFunc(list, func(a, b problem) int {
		return cmp.Or(b.Time.Truncate(time.Hour).Compare(a.Time.Truncate(time.Hour)), cmp.Compare(b.Count, a.Count), cmp.Compare(a.Text, b.Text))
	})
	return bounded(list, "'eigenfleet rejected' lists them all.")
}
