package store

import (
	"fmt"
	"strconv"

	"github.com/eigenfleet/eigenfleet/codec"
)

// Headers of the messages in the streams.
const (
	HeaderID         = "Nats-Msg-Id"
	HeaderBatch      = "Nats-Batch-Id"
	HeaderFormat     = "Eigenfleet-Format"
	HeaderWrite      = "Eigenfleet-Write"      // names one write, and its parts
	HeaderParts      = "Eigenfleet-Parts"      // how many parts precede this message
	HeaderForgotten  = "Eigenfleet-Forgotten"  // marks a tombstone
	HeaderShards     = "Eigenfleet-Shards"     // identity of the shard stream
	HeaderSequence   = "Eigenfleet-Sequence"   // last shard that a forgotten site drops
	HeaderCounted    = "Eigenfleet-Counted"    // rows counted of a recent source
	HeaderCheckpoint = "Eigenfleet-Checkpoint" // the checkpoint that a report was made from
	HeaderDeadline   = "Eigenfleet-Deadline"   // when a site will count as silent, in Unix nanoseconds
	HeaderPatience   = "Eigenfleet-Patience"   // and how long after its last rows that is
	HeaderOpen       = "Eigenfleet-Open"       // the checkpoint holds readings that wait to be joined
	HeaderSettings   = "Eigenfleet-Settings"   // the settings that it was made under
	HeaderEdition    = "Eigenfleet-Edition"    // how often the columns had been changed by then
	HeaderWidth      = "Eigenfleet-Width"      // how many columns a narrow site holds
	HeaderChart      = "Eigenfleet-Chart"      // the site's scores over time
	HeaderAlarms     = "Eigenfleet-Alarms"     // those of the site's open incident
	HeaderRevision   = "Eigenfleet-Revision"
	HeaderReports    = "Eigenfleet-Reports" // last report that an event takes in
	HeaderStale      = "Eigenfleet-Stale"   // reports still made under other settings
	HeaderReason     = "Eigenfleet-Reason"
)

// A Header holds the values of a message's headers, by name.
type Header map[string][]string

// Get returns the first value, or "".
func (h Header) Get(name string) string {
	if values := h[name]; len(values) > 0 {
		return values[0]
	}
	return ""
}

// Number reads a header that holds a count, and gives 0 for anything else.
func (h Header) Number(name string) uint64 {
	n, err := strconv.ParseUint(h.Get(name), 10, 64)
	if err != nil {
		return 0
	}
	return n
}

// Number returns the values of a header that holds a count.
func Number(n uint64) []string { return []string{strconv.FormatUint(n, 10)} }

// Size returns how many bytes the header takes in a message.
func (h Header) Size() int {
	size := len("NATS/1.0\r\n\r\n")
	for name, values := range h {
		for _, value := range values {
			size += len(name) + len(value) + len(": \r\n")
		}
	}
	return size
}

// CheckFormat refuses what a later release wrote. What states no format has the first.
func CheckFormat(what, format string, newest int) error {
	if n, err := strconv.Atoi(format); format != "" && (err != nil || n > newest) {
		return fmt.Errorf("the %s has format %q and this release reads up to %d: %w", what, format, newest, codec.ErrNewerFormat)
	}
	return nil
}
