package natsstore

import (
	"fmt"
	"strconv"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/nats-io/nuid"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
)

const (
	metadataFormat   = "eigenfleet.format"
	metadataIdentity = "eigenfleet.id"
)

// allStreams lacks the relay and the optional streams, which a pipeline can do without.
var allStreams = []store.Stream{
	store.Shards, store.Checkpoints, store.Reports, store.Events, store.Alerts, store.Rejected, store.Settings, store.State,
}

// isHistory reports whether a stream drops its oldest messages when it is full. The others
// refuse new ones.
func isHistory(s store.Stream) bool {
	return s == store.Events || s == store.Alerts || s == store.Rejected || s == relay || s == store.Evidence || s == store.Withheld || s == store.Peers
}

func (c *Conn) streamName(s store.Stream) string {
	return "eigenfleet_" + c.opts.Pipeline + "_" + string(s)
}

// streamConfig lacks the limit in bytes, which depends on the room that there is.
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
		cfg.Subjects, cfg.MaxMsgs = []string{subjects.Event(">").Subject}, 4096
	case relay:
		cfg.RePublish, cfg.MaxMsgs = c.republishing(), 1
	case store.Alerts:
		cfg.Subjects = []string{subjects.Alert("*")}
		cfg.MaxMsgs = 100_000
	case store.Evidence, store.Withheld:
		cfg.Subjects = []string{subjects.Evidence(s, "*", "*")}
		cfg.MaxMsgs, cfg.MaxMsgsPerSubject, cfg.MaxAge = 100_000, 1, evidenceAge
	case store.Peers:
		cfg.Subjects = []string{subjects.Seal("*").Subject, subjects.Of("peers-part", ">")}
		cfg.MaxMsgs = 100_000
	case store.Rejected:
		cfg.Subjects = []string{subjects.Of("rejected", "*"), subjects.Of("rejected-part", ">")}
		cfg.MaxMsgs = 100_000
	}
	return cfg
}

// sources lists the streams in other JetStream domains that s copies from.
func (c *Conn) sources(s store.Stream) []*jetstream.StreamSource {
	var domains []string
	switch {
	case s == store.Reports || s == store.Alerts || s == store.Evidence:
		domains = c.opts.LeafDomains
	case (s == store.Settings || s == store.Events || s == store.Peers) && c.opts.HubDomain != "":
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
