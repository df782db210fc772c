package natsstore

import (
	"fmt"
	"maps"
	"slices"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/eigenfleet/eigenfleet/internal/stream/store"
)

// repair returns a stored configuration with the settings put right on which the pipeline
// depends, and their names. Others are the operator's to change. They are lost when a server
// that does not know them has held the stream, or when somebody edits it.
func repair(s store.Stream, info *jetstream.StreamInfo, want jetstream.StreamConfig) (next jetstream.StreamConfig, wrong []string) {
	next = info.Config
	check := func(name string, right bool) bool {
		if !right {
			wrong = append(wrong, name)
		}
		return right
	}
	if next.Metadata = maps.Clone(next.Metadata); next.Metadata == nil {
		next.Metadata = map[string]string{}
	}
	if !check("metadata", next.Metadata[metadataIdentity] != "") {
		// Clients that do this at the same time must agree, or shards would be counted again.
		next.Metadata[metadataIdentity], next.Metadata[metadataFormat] = fmt.Sprint(info.Created.UnixNano()), want.Metadata[metadataFormat]
	}
	for _, subject := range want.Subjects {
		if !check("subjects", slices.Contains(next.Subjects, subject)) {
			next.Subjects = append(slices.Clip(next.Subjects), subject)
		}
	}
	check("subject_transform", same(next.SubjectTransform, want.SubjectTransform))
	check("retention", next.Retention == want.Retention)
	check("no_ack", !next.NoAck)
	check("allow_direct", next.AllowDirect || !want.AllowDirect)
	next.SubjectTransform, next.Retention, next.NoAck, next.AllowDirect = want.SubjectTransform, want.Retention, false, next.AllowDirect || want.AllowDirect
	if want.RePublish != nil && !check("republish", same(next.RePublish, want.RePublish)) {
		next.RePublish = want.RePublish
	}
	if !isHistory(s) {
		if !check("discard", next.Discard == jetstream.DiscardNew || next.MaxBytes <= 0 && next.MaxMsgs <= 0) {
			next.Discard = jetstream.DiscardNew
		}
		check("max_age", next.MaxAge == 0)
		check("max_msgs_per_subject", max(next.MaxMsgsPerSubject, 0) == want.MaxMsgsPerSubject && !next.DiscardNewPerSubject)
		next.MaxAge, next.MaxMsgsPerSubject, next.DiscardNewPerSubject = 0, want.MaxMsgsPerSubject, false
	}
	return next, slices.Compact(wrong)
}

func same[T comparable](a, b *T) bool { return a == b || a != nil && b != nil && *a == *b }
