package pipeline

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/nats-io/nuid"

	"github.com/eigenfleet/eigenfleet/codec"
)

// A stream is one of a pipeline's JetStream streams.
type stream string

const (
	shards         stream = "shards"
	checkpoints    stream = "checkpoints"
	reports        stream = "reports"
	events         stream = "events"
	alerts         stream = "alerts"
	rejected       stream = "rejected"
	settingsStream stream = "settings"
	state          stream = "state"
)

const (
	defaultBacklog = 1 << 30

	metadataFormat   = "eigenfleet.format"
	metadataIdentity = "eigenfleet.id" // differs once a stream is deleted and made again
)

func (c *Client) streamName(s stream) string {
	return "eigenfleet_" + c.opts.Pipeline + "_" + string(s)
}

func (c *Client) streamConfig(s stream) jetstream.StreamConfig {
	of := c.subjects.of
	cfg := jetstream.StreamConfig{
		Name:     c.streamName(s),
		Storage:  jetstream.FileStorage,
		Replicas: c.opts.Replicas,
		Metadata: map[string]string{metadataFormat: strconv.Itoa(codec.Format), metadataIdentity: nuid.Next()},
		Sources:  c.sources(s),
	}
	latest := func(kind string) {
		cfg.Subjects = []string{of(kind, "*"), of(kind+"-part", ">")}
		cfg.MaxMsgsPerSubject = 1
	}
	switch s {
	case shards:
		cfg.Subjects = []string{of("shard", "*")}
		cfg.SubjectTransform = &jetstream.SubjectTransformConfig{
			Source:      of("shard", "*"),
			Destination: of("slot", fmt.Sprintf("{{partition(%d,1)}}", slots), "{{wildcard(1)}}"),
		}
		cfg.MaxBytes, cfg.Discard = cmp.Or(c.opts.Backlog, defaultBacklog), jetstream.DiscardNew
	case checkpoints:
		latest("checkpoint")
		cfg.AllowDirect = true // permissions can confine a direct get to one site
	case reports:
		latest("report")
	case settingsStream:
		latest("settings")
	case state:
		latest("state")
	case events:
		// Subscribers to a stream's own subject also get the writes that it
		// refuses, such as those of a deposed aggregator. They get none of those
		// from a subject that the stream republishes to.
		cfg.Subjects = []string{c.subjects.event(">")}
		cfg.RePublish = &jetstream.RePublish{Source: c.subjects.event(">"), Destination: of(">")}
		cfg.MaxMsgs, cfg.MaxBytes = 4096, 256<<20
	case alerts:
		cfg.Subjects = []string{of("alert", "*")}
		cfg.MaxMsgs, cfg.MaxBytes = 100_000, 64<<20
	case rejected:
		cfg.Subjects = []string{of("rejected", "*"), of("rejected-part", ">")}
		cfg.MaxMsgs, cfg.MaxBytes = 100_000, 256<<20
	}
	return cfg
}

// sources lists the streams in other JetStream domains that s copies from.
func (c *Client) sources(s stream) []*jetstream.StreamSource {
	var domains []string
	switch {
	case s == reports || s == alerts:
		domains = c.opts.LeafDomains
	case (s == settingsStream || s == events) && c.opts.HubDomain != "":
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

// checkFormat refuses what a later release wrote. What states no format has the first.
func checkFormat(what, format string, newest int) error {
	if n, err := strconv.Atoi(format); format != "" && (err != nil || n > newest) {
		return fmt.Errorf("the %s has format %q and this release reads up to %d: %w", what, format, newest, codec.ErrNewerFormat)
	}
	return nil
}

// onStream retries op on a stream. If the stream does not exist, it fails with
// jetstream.ErrStreamNotFound.
func (c *Client) onStream(ctx context.Context, s stream, what string, timeout time.Duration, op func(context.Context, jetstream.Stream) error) error {
	return c.retry(ctx, what, timeout, func(ctx context.Context) error {
		handle, err := c.handle(ctx, s)
		if err == nil {
			err = op(ctx, handle)
		}
		if errors.Is(err, jetstream.ErrStreamNotFound) || hasCode(err, jetstream.JSErrCodeStreamNotFound) {
			return finalError{jetstream.ErrStreamNotFound}
		}
		return err
	})
}

func (c *Client) handle(ctx context.Context, s stream) (jetstream.Stream, error) {
	c.mu.Lock()
	handle := c.handles[s]
	c.mu.Unlock()
	if handle != nil {
		return handle, nil
	}
	handle, err := c.js.Stream(ctx, c.streamName(s))
	if err != nil {
		return nil, err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.handles[s] = handle
	return handle, nil
}

// info asks for the state of a stream, with a count for each subject that matches
// filter unless that is empty.
func (c *Client) info(ctx context.Context, s stream, filter string) (info *jetstream.StreamInfo, err error) {
	timeout := lookupTimeout
	if filter != "" {
		timeout = writeTimeout
	}
	err = c.onStream(ctx, s, "looking up stream "+c.streamName(s), timeout, func(ctx context.Context, handle jetstream.Stream) error {
		if info, err = handle.Info(ctx, jetstream.WithSubjectFilter(filter)); err != nil {
			return err
		}
		if info.Cluster != nil && len(info.Cluster.Replicas) > 0 && info.Cluster.Leader == "" {
			// Some replica answered in the leader's stead, and may be behind.
			return &jetstream.APIError{ErrorCode: codeUnavailable, Code: 503, Description: "the stream has no leader"}
		}
		return nil
	})
	return info, err
}

func identity(info *jetstream.StreamInfo) string { return info.Config.Metadata[metadataIdentity] }

// tokens returns the last token of each subject that info counts.
func tokens(info *jetstream.StreamInfo) map[string]bool {
	set := make(map[string]bool, len(info.State.Subjects))
	for subject := range info.State.Subjects {
		set[lastToken(subject)] = true
	}
	return set
}
