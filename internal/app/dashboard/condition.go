package dashboard

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/app/cli"
	"github.com/eigenfleet/eigenfleet/internal/condition"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

const (
	// mostTrends is how many sites one request may get the long trends of.
	mostTrends = 100
	// rankingRest is how many times as long as it took a ranking serves. Condition changes slowly.
	rankingRest = 20
)

// conditionView is a site's place in the ranking.
type conditionView struct {
	codec.Condition
	// Notable says that its text names a sensor.
	Notable bool             `json:"notable"`
	Long    *codec.LongTrend `json:"long,omitempty"`
}

func newConditionView(ranking pipeline.Ranking, c codec.Condition) *conditionView {
	return &conditionView{c, condition.IsNotable(c), ranking.LongTrend(c.Site)}
}

// A rankingCache holds the latest ranking over one window.
type rankingCache struct {
	mu      sync.Mutex
	over    time.Duration
	expires time.Time
	ranking pipeline.Ranking
}

// ranking returns the sites' condition.
func (d *Dashboard) ranking(ctx context.Context, over time.Duration) (pipeline.Ranking, error) {
	c := &d.usualRanking
	if over > 0 {
		c = &d.otherRanking
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	start := time.Now()
	if over == c.over && start.Before(c.expires) {
		return c.ranking, nil
	}
	// Other requests share the answer, so this one's leaving must not spoil it.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), brokerTimeout)
	defer cancel()
	ranking, err := d.source.Condition(ctx, over)
	if err != nil {
		return ranking, fmt.Errorf("cannot rank the sites: %w", err)
	}
	c.ranking, c.over, c.expires = ranking, over, time.Now().Add(max(sitesFresh, rankingRest*time.Since(start)))
	return ranking, nil
}

// chooseConditions returns those that r asks for, or answers it with an error.
func (d *Dashboard) chooseConditions(w http.ResponseWriter, r *http.Request) (views []conditionView, ok bool) {
	query := r.URL.Query()
	paging, err := parsePaging(query)
	var over time.Duration
	if text := query.Get("over"); text != "" && err == nil {
		if over, err = cli.ParseDuration(text); err != nil {
			err = fmt.Errorf("over is %s: %w", names.Quote(text), err)
		}
	}
	if err == nil && query.Has("long") && (paging.limit == 0 || paging.limit > mostTrends) {
		err = fmt.Errorf("long needs a limit of at most %d", mostTrends)
	}
	if err != nil {
		fail(w, http.StatusBadRequest, err.Error())
		return nil, false
	}
	ranking, err := d.ranking(r.Context(), over)
	if err != nil {
		fail(w, http.StatusServiceUnavailable, err.Error())
		return nil, false
	}
	match := strings.ToLower(query.Get("match"))
	sites := pageOf(w, slices.DeleteFunc(condition.InGroups(ranking.Sites, groupOf(r)), func(c codec.Condition) bool {
		return !strings.Contains(strings.ToLower(c.Site), match) || query.Has("trend") && c.Trend != query.Get("trend")
	}), paging)
	views = make([]conditionView, len(sites))
	for i, c := range sites {
		views[i] = conditionView{Condition: c, Notable: condition.IsNotable(c)}
		if query.Has("long") {
			views[i].Long = ranking.LongTrend(c.Site)
		}
	}
	return views, true
}

func (d *Dashboard) serveCondition(w http.ResponseWriter, r *http.Request) {
	if views, ok := d.chooseConditions(w, r); ok {
		respondWith(w, views)
	}
}

// A conditionRow is a site's condition over the window from Time to Until, with its leading sensor.
type conditionRow struct {
	Site   string    `json:"site"`
	Group  string    `json:"group"`
	Time   timestamp `json:"time"`
	Until  timestamp `json:"until"`
	Trend  string    `json:"trend"`
	Column string    `json:"column"`
	Text   string    `json:"text"`
	Score  *float64  `json:"score"`
}

func (d *Dashboard) serveConditionCSV(w http.ResponseWriter, r *http.Request) {
	views, ok := d.chooseConditions(w, r)
	if !ok {
		return
	}
	rows := make([]conditionRow, len(views))
	for i, c := range views {
		rows[i] = conditionRow{Site: c.Site, Group: c.Group, Time: timestampOf(c.From), Until: timestampOf(c.To), Trend: c.Trend, Text: c.Text}
		if len(c.Columns) > 0 {
			rows[i].Column, rows[i].Score = c.Columns[0].Column, number(c.Score)
		}
	}
	respondCSV(w, "condition", encodeCSV(rows))
}

// conditionOf returns that of a site, or nil if it has none.
func (d *Dashboard) conditionOf(ctx context.Context, site string) (*conditionView, error) {
	ranking, err := d.ranking(ctx, 0)
	if i := slices.IndexFunc(ranking.Sites, func(c codec.Condition) bool { return c.Site == site }); i >= 0 {
		return newConditionView(ranking, ranking.Sites[i]), nil
	}
	return nil, err
}
