package dashboard

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/stream/term"
	"github.com/eigenfleet/eigenfleet/pipeline"
)

// metricsFresh is the least time between two readings of the sites for their metrics.
const metricsFresh = 5 * time.Second

var (
	stateMetric     = siteMetric("state", "1 for the state that the site is in.", "state")
	scoreMetric     = siteMetric("score", "How unlike the site's own past its latest rows are: the highest score among up to 128 of them.")
	limitMetric     = siteMetric("score_limit", "The score above which the site's rows lead to an alarm.")
	conditionMetric = siteMetric("condition", "How far the site stands from its peers or its early level, in standard deviations. Higher is worse.")
	worseningMetric = siteMetric("worsening", "1 if the site's condition is steadily getting worse, and otherwise 0.")
)

func siteMetric(name, help string, labels ...string) *prometheus.Desc {
	return prometheus.NewDesc("eigenfleet_site_"+name, help, append([]string{"site", "group"}, labels...), nil)
}

// siteMetrics holds the sites' metrics as they were last read. A scrape only copies them, so it
// never waits for the broker.
type siteMetrics struct {
	most    int // sites
	latest  atomic.Pointer[[]prometheus.Metric]
	readAt  *atomic.Int64 // in Unix nanoseconds
	leftOut prometheus.Gauge
	capped  bool // whether the last reading left sites out
}

// WithSiteMetrics has r gather the state, score and condition of at most so many sites, or of
// none for 0, and returns d. Call it before [Dashboard.Run].
func (d *Dashboard) WithSiteMetrics(r prometheus.Registerer, most uint) *Dashboard {
	if most == 0 {
		return d
	}
	meter := term.NewMeter(r, "site_metrics")
	d.metrics = &siteMetrics{
		most:    int(min(most, math.MaxInt32)),
		readAt:  meter.Age("age_seconds", "Time since the sites' metrics were read. It grows while the broker is away."),
		leftOut: meter.Gauge("left_out", "Sites that have no metrics because there are more than --site-metrics."),
	}
	d.metrics.latest.Store(new([]prometheus.Metric))
	d.metrics.readAt.Store(time.Now().UnixNano())
	r.MustRegister(d.metrics)
	return d
}

// Describe implements [prometheus.Collector].
func (m *siteMetrics) Describe(out chan<- *prometheus.Desc) {
	for _, desc := range []*prometheus.Desc{stateMetric, scoreMetric, limitMetric, conditionMetric, worseningMetric} {
		out <- desc
	}
}

// Collect implements [prometheus.Collector].
func (m *siteMetrics) Collect(out chan<- prometheus.Metric) {
	for _, metric := range *m.latest.Load() {
		out <- metric
	}
}

// refreshMetrics reads the sites' metrics once, and then rests.
func (d *Dashboard) refreshMetrics(ctx context.Context) {
	if d.metrics == nil {
		return
	}
	start, rest := time.Now(), metricsFresh
	if err := d.readMetrics(ctx); err == nil {
		rest = max(rest, rankingRest*time.Since(start))
	} else if ctx.Err() == nil {
		d.log.Warn().Err(err).Msg("the sites' metrics keep their last values")
	}
	pause(ctx, rest)
}

func (d *Dashboard) readMetrics(ctx context.Context) error {
	listed, err := d.rankedSites(ctx)
	if err != nil {
		return err
	}
	ranking, err := d.ranking(ctx, 0)
	if err != nil {
		return err
	}
	conditions := make(map[string]codec.Condition, len(ranking.Sites))
	for _, c := range ranking.Sites {
		conditions[c.Site] = c
	}
	kept := mostPressing(d.book.states(listed, time.Now()), conditions, d.metrics.most)
	var metrics []prometheus.Metric
	for _, s := range kept {
		chart, err := d.chart(ctx, s.Name)
		// One site that has just been forgotten, or whose report is damaged, must not hold up the others.
		if err != nil && !errors.Is(err, pipeline.ErrUnknownSite) && !errors.Is(err, codec.ErrDamaged) {
			return err
		}
		metrics = append(metrics, metricsOf(s, chart, conditions[s.Name])...)
	}
	leftOut := len(listed) - len(kept)
	if leftOut > 0 && !d.metrics.capped {
		d.log.Warn().Int("left_out", leftOut).Int("kept", len(kept)).
			Msg("only the sites in alarm or in the worst condition have metrics; raise --site-metrics to have them all")
	}
	d.metrics.capped = leftOut > 0
	d.metrics.latest.Store(&metrics)
	d.metrics.leftOut.Set(float64(leftOut))
	d.metrics.readAt.Store(time.Now().UnixNano())
	return nil
}

// mostPressing returns at most n sites: those with an alarm that nobody is seeing to, then the
// others in alarm, then those that are getting worse, and then those in the worst condition.
func mostPressing(sites []site, conditions map[string]codec.Condition, n int) []site {
	type ranked struct {
		site
		urgency, worsening, score float64
	}
	all := make([]ranked, len(sites))
	for i, s := range sites {
		c := conditions[s.Name]
		all[i] = ranked{s, oneIf(s.Alarm) + oneIf(s.Alarm && s.State.Unattended()), oneIf(c.Trend == codec.TrendWorsening), c.Score}
	}
	slices.SortStableFunc(all, func(a, b ranked) int {
		return cmp.Or(cmp.Compare(b.urgency, a.urgency), cmp.Compare(b.worsening, a.worsening), cmp.Compare(b.score, a.score))
	})
	var kept []site
	for _, r := range first(all, n) {
		kept = append(kept, r.site)
	}
	return kept
}

// metricsOf leaves out a score or a condition that the site does not have yet.
func metricsOf(s site, chart codec.Chart, c codec.Condition) (metrics []prometheus.Metric) {
	add := func(desc *prometheus.Desc, value float64, labels ...string) {
		metrics = append(metrics, prometheus.MustNewConstMetric(desc, prometheus.GaugeValue, value, append([]string{s.Name, s.Group}, labels...)...))
	}
	add(stateMetric, 1, string(s.State))
	if n := len(chart.Scores); n > 0 && !math.IsNaN(chart.Scores[n-1]) {
		add(scoreMetric, chart.Scores[n-1])
		add(limitMetric, chart.Limit)
	}
	if len(c.Columns) > 0 {
		add(conditionMetric, c.Score)
		add(worseningMetric, oneIf(c.Trend == codec.TrendWorsening))
	}
	return metrics
}

func oneIf(holds bool) float64 {
	if holds {
		return 1
	}
	return 0
}
