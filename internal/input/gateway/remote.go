package gateway

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/zeebo/xxh3"
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/eigenfleet/eigenfleet/internal/input/field"
	"github.com/eigenfleet/eigenfleet/internal/input/join"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/row"
)

const (
	// remoteLag is a little more than Prometheus holds back a batch that is not full.
	remoteLag = 6 * time.Second
	// mostSeries and mostLabels bound one request, and one series of it.
	mostSeries, mostLabels = 100_000, 128
	// A counter that has not come for forgetAfter makes room for a new one.
	forgetAfter = time.Hour
)

var errProtobuf = errors.New("not a request of Prometheus's remote write 1.0")

// eachField shows visit the fields of a protobuf message. A number comes in value, and a
// nested message or text in content. Importing the generated types would link all of Prometheus.
func eachField(message []byte, visit func(id protowire.Number, value uint64, content []byte) error) error {
	for len(message) > 0 {
		id, kind, n := protowire.ConsumeTag(message)
		if n < 0 {
			return errProtobuf
		}
		var value uint64
		var content []byte
		switch message = message[n:]; kind {
		case protowire.VarintType:
			value, n = protowire.ConsumeVarint(message)
		case protowire.Fixed64Type:
			value, n = protowire.ConsumeFixed64(message)
		case protowire.BytesType:
			content, n = protowire.ConsumeBytes(message)
		case protowire.Fixed32Type:
			_, n = protowire.ConsumeFixed32(message)
		default:
			n = -1
		}
		if n < 0 {
			return errProtobuf
		}
		if err := visit(id, value, content); err != nil {
			return err
		}
		message = message[n:]
	}
	return nil
}

type label struct{ name, value string }

// A series is one metric with one set of labels.
type series struct {
	labels     []label
	values     []float64
	times      []int64
	histograms bool
}

func readSeries(message []byte) (s series, err error) {
	err = eachField(message, func(id protowire.Number, _ uint64, content []byte) error {
		var numbers [3]uint64
		var texts [3][]byte
		if s.histograms = s.histograms || id == 4; id > 2 {
			return nil
		}
		err := eachField(content, func(id protowire.Number, value uint64, content []byte) error {
			if id <= 2 {
				numbers[id], texts[id] = value, content
			}
			return nil
		})
		switch value, millis := math.Float64frombits(numbers[1]), int64(numbers[2]); {
		case id == 1 && len(s.labels) == mostLabels:
			return fmt.Errorf("a series has more labels than the limit of %d", mostLabels)
		case id == 1:
			s.labels = append(s.labels, label{string(texts[1]), string(texts[2])})
		case millis < 0 || millis > math.MaxInt64/2/int64(time.Millisecond):
			return fmt.Errorf("the time %d is out of range", millis)
		case value*0 == 0: // a NaN also marks a series that has ended
			s.values, s.times = append(s.values, value), append(s.times, millis*int64(time.Millisecond))
		}
		return err
	})
	return s, err
}

// readRemote returns a batch for each series of a request. A counter's holds its rate.
func (g *Gateway) readRemote(m *Message, body []byte, site string) (batches []row.Batch, _ error) {
	var first error
	owners, count := map[[2]string]xxh3.Uint128{}, 0
	var counters []int
	err := eachField(body, func(id protowire.Number, _ uint64, content []byte) error {
		if id != 1 {
			return nil // metadata, which comes too late to name columns by
		}
		s, err := readSeries(content)
		if count++; count > mostSeries {
			return fmt.Errorf("it has more series than the limit of %d", mostSeries)
		}
		if s.histograms && len(g.reader.Notices) == 0 {
			g.reader.Notices = []string{"native histograms are left out"}
		}
		if err != nil || len(s.values) == 0 {
			return err
		}
		b, counter, err := g.batchOf(s, site)
		if err != nil {
			if b.Columns == nil || g.Rules.Claim(b.Columns[0]) != field.Refused {
				first = cmp.Or(first, err)
			}
			return nil
		}
		key := [2]string{b.Site, b.Columns[0]}
		if owner, taken := owners[key]; taken && owner != s.identity() {
			if g.Rules.Claim(key[1]) != field.Refused {
				first = cmp.Or(first, fmt.Errorf("several series give %s for the site %s: name the labels that tell them apart with --name-column or --site-column",
					names.Quote(key[1]), names.Quote(key[0])))
			}
			return nil
		}
		if owners[key], batches = s.identity(), append(batches, b); counter {
			counters = append(counters, len(batches)-1)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	for _, i := range counters {
		b := &batches[i]
		first = cmp.Or(first, g.rates.take(owners[[2]string{b.Site, b.Columns[0]}], b, m.arrived))
	}
	return batches, first
}

func (s series) identity() xxh3.Uint128 {
	var text []byte
	for _, l := range s.labels {
		text = append(append(append(append(text, l.name...), 0), l.value...), 0)
	}
	return xxh3.Hash128(text)
}

// batchOf names a series: metric.label=value..., and .rate for a counter.
func (g *Gateway) batchOf(s series, site string) (b row.Batch, counter bool, _ error) {
	value := func(name string) string {
		if i := slices.IndexFunc(s.labels, func(l label) bool { return l.name == name }); i >= 0 {
			return s.labels[i].value
		}
		return ""
	}
	siteLabel := g.Rules.SiteColumn
	if site = cmp.Or(value(siteLabel), site, g.Site); site == "" && siteLabel == "" {
		site = cmp.Or(value("site"), value("instance"))
	}
	metric := value("__name__")
	column := metric
	for _, l := range s.labels {
		describesSite := l.name == "job" || l.name == "instance" || l.name == "site" || l.name == siteLabel || l.name == g.Rules.GroupColumn || strings.HasPrefix(l.name, "__")
		if len(column) <= limits.NameBytes && (len(g.Rules.NameColumns) == 0 && !describesSite || slices.Contains(g.Rules.NameColumns, l.name)) {
			column += "." + l.name + "=" + l.value
		}
	}
	if counter = slices.Contains([]string{"_total", "_count", "_sum", "_bucket"}, metric[max(strings.LastIndexByte(metric, '_'), 0):]); counter {
		column += ".rate"
	}
	if site = names.Tidy(site); site == "" {
		return b, false, fmt.Errorf("no label names the site of %s: pass --site-column for the one that does, or --site", names.Quote(column))
	}
	b = row.Batch{Site: site, Columns: []string{column}, Width: 1, Values: s.values, Times: s.times, Every: join.Exact, Raw: true}
	if err := cmp.Or(names.Check(site), names.Check(column)); err != nil {
		return b, false, fmt.Errorf("a series is left out, since its %w; --name-column picks the labels that make up a name", err)
	}
	b.Group = names.Tidy(value(g.Rules.GroupColumn))
	if err := names.Check(b.Group); b.Group != "" && err != nil {
		return b, false, fmt.Errorf("a series is left out, since its group %w", err)
	}
	return b, counter, nil
}

// rates remembers each counter's last sample.
type rates struct {
	last  map[xxh3.Uint128]sample
	swept time.Time
}

type sample struct {
	value         float64
	time, arrived int64
}

// take turns a batch of a counter's samples into their rises per second. A counter that falls
// has started again from 0. The first sample gives an infinity: a missing cell that, unlike
// a NaN, tells a new pipeline of the column.
func (r *rates) take(id xxh3.Uint128, b *row.Batch, now time.Time) error {
	last, known := r.last[id]
	if !known && !r.makeRoom(now) {
		b.Values = pad(b.Values[:0], len(b.Values))
		return fmt.Errorf("its counters are over the limit of %d; have Prometheus send fewer, with write_relabel_configs", limits.Series)
	}
	for i, value := range b.Values {
		switch at := b.Times[i]; {
		case !known:
			b.Values[i] = math.Inf(1)
		case at <= last.time:
			b.Values[i] = math.NaN()
			continue
		case value < last.value:
			b.Values[i] = value / time.Duration(at-last.time).Seconds()
		default:
			b.Values[i] = (value - last.value) / time.Duration(at-last.time).Seconds()
		}
		last, known = sample{value, b.Times[i], now.UnixNano()}, true
	}
	r.last[id] = last
	return nil
}

func (r *rates) makeRoom(now time.Time) bool {
	if r.last == nil {
		r.last = map[xxh3.Uint128]sample{}
	}
	if now.Sub(r.swept) > forgetAfter/4 {
		r.swept = now
		for id, s := range r.last {
			if now.UnixNano()-s.arrived > int64(forgetAfter) {
				delete(r.last, id)
			}
		}
	}
	return len(r.last) < limits.Series
}
