package natsstore

import (
	"cmp"
	"fmt"
	"strconv"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/nats-io/nuid"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
)

const (
	defaultBacklog = 1 << 30

	metadataFormat   = "eigenfleet.format"
	metadataIdentity = "eigenfleet.id"
)

var allStreams = []store.Stream{
	store.Shards, store.Checkpoints, store.Reports, store.Events, store.Alerts, store.Rejected, store.Settings, store.State,
}

func (c *Conn) streamName(s store.Stream) string {
	return "eigenfleet_" + c.opts.Pipeline + "_" + string(s)
}

func (c *Conn) streamConfig(s store.Stream) jetstream.StreamConfig {
	subjects := c.Store.Subjects
	cfg := jetstream.StreamConfig{
		Name:     c.streamName(s),
		Storage:  jetstream.FileStorage,
		Replicas: c.opts.Replicas,
		Metadata: map[string]string{metadataFormat: strconv.Itoa(codec.Format), metadataIdentity: nuid.Next()},
		Sources:  c.sources(s),
	}
	latest := func(kind string) {
		cfg.Subjects = []string{subjects.Of(kind, "*"), subjects.Of(kind+"-part", ">")}
		cfg.MaxMsgsPerSubject = 1
	}
	switch s {
	case store.Shards:
		cfg.Subjects = []string{subjects.Shard("*")}
		cfg.SubjectTransform = &jetstream.SubjectTransformConfig{
			Source:      subjects.Shard("*"),
			Destination: subjects.Of("slot", fmt.Sprintf("{{partition(%d,1)}}", store.Slots), "{{wildcard(1)}}"),
		}
		cfg.MaxBytes, cfg.Discard = cmp.Or(c.opts.Backlog, defaultBacklog), jetstream.DiscardNew
	case store.Checkpoints:
		latest("checkpoint")
		cfg.AllowDirect = true // permissions can confine a direct get to one site
	case store.Reports:
		latest("report")
	case store.Settings:
		latest("settings")
	case store.State:
		latest("state")
	case store.Events:
		// Subscribers to a stream's own subject also get the writes that it
		// refuses, such as those of a deposed aggregator. They get none of those
		// from a subject that the stream republishes to.
		all := subjects.Event(">").Subject
		cfg.Subjects = []string{all}
		cfg.RePublish = &jetstream.RePublish{Source: all, Destination: subjects.Of(">")}
		cfg.MaxMsgs, cfg.MaxBytes = 4096, 256<<20
	case store.Alerts:
		cfg.Subjects = []string{subjects.Alert("*")}
		cfg.MaxMsgs, cfg.MaxBytes = 100_000, 64<<20
	case store.Rejected:
		cfg.Subjects = []string{subjects.Of("rejected", "*"), subjects.Of("rejected-part", ">")}
		cfg.MaxMsgs, cfg.MaxBytes = 100_000, 256<<20
	}
	return cfg
}

// sources lists the streams in other JetStream domains that s copies from.
func (c *Conn) sources(s store.Stream) []*jetstream.StreamSource {
	var domains []string
	switch {
	case s == store.Reports || s == store.Alerts:
		domains = c.opts.LeafDomains
	case (s == store.Settings || s == store.Events) && c.opts.HubDomain != "":
		domains = []string{c.opts.HubDomain}
	}
	var sources []*jetstream.StreamSource
	for _, domain := range domains {
		sources = append(sources, &jetstream.StreamSource{
			Name:     c.streamName(s),
			External: &jetstream.ExternalStream{APIPrefix: "$JS." + domain + ".API"},
		})
	}
	return sources
}
