package gateway

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/zeebo/xxh3"
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/eigenfleet/eigenfleet/internal/input/field"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/row"
)

const (
	// remoteLag is a little more than Prometheus holds back a batch that is not full.
	remoteLag = 6 * time.Second
	// mostSeries and mostLabels bound one request, and one series of it.
	mostSeries, mostLabels = 100_000, 128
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
	untimely   error // says that samples are left out for their times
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
			s.untimely = fmt.Errorf("a sample is left out, since its time %d is out of range; check its sender's clock", millis)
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
	var all []series
	count := 0
	g.Rules.Idle.Begin()
	err := eachField(body, func(id protowire.Number, _ uint64, content []byte) error {
		if id != 1 {
			return nil // metadata, which comes too late to name columns by
		}
		s, err := readSeries(content)
		if count++; count > mostSeries {
			return fmt.Errorf("it has more series than the limit of %d", mostSeries)
		}
		if s.histograms {
			g.reader.Noticef("native histograms are left out")
		}
		first = cmp.Or(first, s.untimely)
		if err == nil && len(s.values) > 0 {
			g.labels.learn(s)
			all = append(all, s)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	owners := map[[2]string]series{} // by site and column
	for _, s := range all {
		b, counter, err := g.batchOf(s, site)
		if err == nil {
			key := [2]string{b.Site, b.Columns[0]}
			if owner, taken := owners[key]; taken && owner.clashes(s) {
				err = fmt.Errorf("several series give %s for the site %s: name the labels that tell them apart with --name-column or --site-column",
					names.Quote(key[1]), names.Quote(key[0]))
			} else {
				owners[key] = s
			}
		}
		if err != nil {
			if b.Columns == nil || g.Rules.Claim(b.Columns[0]) != field.Refused {
				first = cmp.Or(first, err)
			}
			continue
		}
		if counter {
			first = cmp.Or(first, g.rates.take(s.identity(), &b, m.arrived))
		}
		batches = append(batches, b)
	}
	return batches, first
}

// clashes reports whether two series of one column would be mixed up. They are not if they
// are one target's before and after a change of its labels, or as two replicas see it.
func (s series) clashes(other series) bool {
	overlap := s.times[0] <= other.times[len(other.times)-1] && other.times[0] <= s.times[len(s.times)-1]
	replicas := s.value("replica", "prometheus_replica") != other.value("replica", "prometheus_replica")
	sameTarget := s.value("instance") == other.value("instance") || s.value("pod") != other.value("pod") && !overlap
	return s.identity() != other.identity() && (s.value("job") != other.value("job") || !sameTarget || overlap && !replicas)
}

func (s series) identity() xxh3.Uint128 {
	var text []byte
	for _, l := range s.labels {
		text = append(append(append(append(text, l.name...), 0), l.value...), 0)
	}
	return xxh3.Hash128(text)
}
