package gateway

import (
	"cmp"
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strings"

	"github.com/zeebo/xxh3"

	"github.com/eigenfleet/eigenfleet/internal/input/field"
	"github.com/eigenfleet/eigenfleet/internal/input/join"
	"github.com/eigenfleet/eigenfleet/internal/input/payload"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/row"
)

// Remote write does not say which of a series' labels describe its target, and which tell a
// metric's series apart. Only the latter belong in a column's name.
var (
	// targetLabel matches the usual names of the former.
	targetLabel = regexp.MustCompile(`^(pod|pod_(name|ip|template_\w+)|namespace|node|node_?name|container|service|endpoint|app|controller_revision_hash|` +
		`host|host_?name|cluster|env|environment|stage|region|zone|availability_zone|az|dc|datacenter|location|rack|team|tenant|monitor|prometheus|` +
		`(kubernetes|k8s|app_kubernetes_io|helm_sh|statefulset_kubernetes_io|apps_kubernetes_io|otel_scope)_\w+|os_type|service_(name|version|instance_id))$`)
	// statefulPod matches the name of a pod that keeps it when it is replaced.
	statefulPod = regexp.MustCompile(`-\d{1,3}$`)
)

// value returns that of the first of these labels that the series has, or "".
func (s series) value(candidates ...string) string {
	for _, name := range candidates {
		if i := slices.IndexFunc(s.labels, func(l label) bool { return l.name == name }); i >= 0 {
			return s.labels[i].value
		}
	}
	return ""
}

// labelUse is what series have shown of their labels.
type labelUse struct {
	usual map[string]bool    // whether a name matches targetLabel
	own   map[[2]string]bool // the metrics, each with a label of such a name that tells its series apart
	seen  map[uint64]sighting
	first map[string]*firstSeries // by metric
}

// A sighting is the latest value of a label of one target's metric.
type sighting struct {
	value uint64 // a hash
	time  int64
}

func (u *labelUse) isUsual(name string) bool {
	if u.usual == nil || len(u.seen) > limits.Series || len(u.usual)+len(u.own)+len(u.first) > limits.Columns {
		*u = labelUse{map[string]bool{}, map[[2]string]bool{}, map[uint64]sighting{}, map[string]*firstSeries{}}
	}
	usual, known := u.usual[name]
	if !known && len(name) <= limits.NameBytes {
		usual = targetLabel.MatchString(name)
		u.usual[name] = usual
	}
	return usual
}

// learn finds the labels that have two values in one scrape, as "container" has for cAdvisor.
func (u *labelUse) learn(s series) {
	metric := s.value("__name__")
	for _, l := range s.labels {
		if u.isUsual(l.name) && len(metric) <= limits.NameBytes {
			key := xxh3.HashString(strings.Join([]string{s.value("site"), s.value("job"), s.value("instance"), metric, l.name}, "\x00"))
			now := sighting{xxh3.HashString(l.value), s.times[0]}
			if last, seen := u.seen[key]; seen && last.time == now.time && last.value != now.value && s.value("instance") != "" {
				u.own[[2]string{metric, l.name}] = true
			}
			u.seen[key] = now
		}
	}
}

// A firstSeries is the site and column that a metric first gave, and how often it has since.
type firstSeries struct {
	site, column string
	times        int
	elsewhere    string // another column, at another site
	several      bool   // its site has another column too
}

// checkAlike tells of a metric whose one series has another name at each site, which shows a
// target's label that is not among the usual ones.
func (g *Gateway) checkAlike(metric, site, column string) {
	f := g.labels.first[metric]
	if f == nil {
		f = &firstSeries{site: site, column: column}
		g.labels.first[metric] = f
	}
	switch {
	case site == f.site && column == f.column:
		f.times++
		if f.times > 2 && f.elsewhere != "" && !f.several {
			g.reader.Noticef("one site has %s where another has %s; if such a label describes the host, list only the other labels in --name-column, or __name__ for none",
				names.Quote(f.column), names.Quote(f.elsewhere))
		}
	case site == f.site:
		f.several = true
	case column != f.column:
		f.elsewhere = cmp.Or(f.elsewhere, column)
	}
}

// namesColumn reports whether a label is part of the name of a metric's column.
func (g *Gateway) namesColumn(metric string, l label) bool {
	switch {
	case len(g.Rules.NameColumns) > 0:
		return slices.Contains(g.Rules.NameColumns, l.name) && l.name != "__name__"
	case slices.Contains([]string{"job", "instance", "site", g.Rules.SiteColumn, g.Rules.GroupColumn}, l.name), strings.HasPrefix(l.name, "__"):
		return false
	case g.reader.KeepsLabel(metric, l.name):
		return true
	case l.name == "replica", l.name == "prometheus_replica":
		return false
	}
	// A number, as in zone="0", counts a host's parts.
	return !g.labels.isUsual(l.name) || g.labels.own[[2]string{metric, l.name}] || field.AllDigits([]byte(l.value))
}

// siteOf returns the site that a series' usual labels name, or "".
func (g *Gateway) siteOf(s series) string {
	host, pod := s.value("instance"), s.value("pod", "kubernetes_pod_name", "pod_name")
	claim := func(site, host string) (apart string) {
		for _, at := range s.times {
			apart = g.Rules.Hosts.Site(payload.Claim{Site: site, Host: []byte(host), Kind: s.value("job"), At: at, Transient: pod != ""})
		}
		return apart
	}
	// A pod's address and name change when it is replaced. Its node, or its place in a stateful set, stays.
	if _, err := netip.ParseAddrPort(host); pod != "" && (err == nil || host == pod) {
		switch node := s.value("node", "kubernetes_node", "node_name", "nodename"); {
		case statefulPod.MatchString(pod):
			host = claim(pod, s.value("namespace", "kubernetes_namespace"))
		case node != "":
			host = claim(node, host)
		case s.value("site") == "":
			g.reader.Noticef("sites are named by their pods' addresses, so a pod that is replaced may be a new site; add a node label, or pass --site-column for one that stays")
		}
	}
	if site := s.value("site"); site != "" {
		return claim(site, host)
	}
	return host
}

// batchOf names a series: metric.label=value..., and .rate for a counter.
func (g *Gateway) batchOf(s series, site string) (b row.Batch, counter bool, _ error) {
	switch named := s.value(g.Rules.SiteColumn); {
	case named != "":
		site = named
		g.Rules.Idle.Use(payload.FlagSiteColumn, "")
	case site == "" && g.Site != "":
		site = g.Site
		g.Rules.Idle.Use(payload.FlagSite, "")
	case site == "" && g.Rules.SiteColumn == "":
		site = g.siteOf(s)
	}
	metric := s.value("__name__")
	column := metric
	for _, l := range s.labels {
		if slices.Contains(g.Rules.NameColumns, l.name) {
			g.Rules.Idle.Use(payload.FlagNameColumn, l.name)
		}
		if len(column) <= limits.NameBytes && g.namesColumn(metric, l) {
			column += "." + l.name + "=" + l.value
		}
	}
	counter = slices.Contains([]string{"_total", "_count", "_sum", "_bucket"}, metric[max(strings.LastIndexByte(metric, '_'), 0):])
	if counter {
		column += ".rate"
	}
	site = names.Tidy(site)
	if site == "" {
		return b, false, fmt.Errorf("no label names the site of %s: pass --site-column for the one that does, or --site", names.Quote(column))
	}
	b = row.Batch{Site: site, Columns: []string{column}, Width: 1, Values: s.values, Times: s.times, Every: join.Exact, Raw: true}
	if err := cmp.Or(names.Check(site), names.Check(column)); err != nil {
		return b, false, fmt.Errorf("a series is left out, since its %w; --name-column picks the labels that make up a name", err)
	}
	g.checkAlike(metric, site, column)
	b.Group = names.Tidy(s.value(g.Rules.GroupColumn))
	if b.Group == "" {
		return b, counter, nil
	}
	g.Rules.Idle.Use(payload.FlagGroupColumn, "")
	if err := names.Check(b.Group); err != nil {
		return b, false, fmt.Errorf("a series is left out, since its group %w", err)
	}
	return b, counter, nil
}
