package pipeline

import (
	"hash/fnv"
	"strconv"
	"strings"

	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

// Headers of the messages in the streams.
const (
	headerFormat     = "Eigenfleet-Format"
	headerWrite      = "Eigenfleet-Write"      // names one write, and its parts
	headerParts      = "Eigenfleet-Parts"      // how many parts precede this message
	headerForgotten  = "Eigenfleet-Forgotten"  // marks a forgotten site
	headerShards     = "Eigenfleet-Shards"     // identity of the shard stream
	headerSequence   = "Eigenfleet-Sequence"   // last shard that a forgotten site drops
	headerCounted    = "Eigenfleet-Counted"    // rows counted of a recent source
	headerCheckpoint = "Eigenfleet-Checkpoint" // the checkpoint that a report was made from
	headerDeadline   = "Eigenfleet-Deadline"   // when a site will count as silent, in Unix nanoseconds
	headerPatience   = "Eigenfleet-Patience"   // and how long after its last rows that is
	headerSettings   = "Eigenfleet-Settings"   // the settings that it was made under
	headerRevision   = "Eigenfleet-Revision"
	headerReports    = "Eigenfleet-Reports" // last report that an event takes in
	headerStale      = "Eigenfleet-Stale"   // reports still made under other settings
	headerReason     = "Eigenfleet-Reason"
)

// slots is how many groups the sites are hashed into. Estimators share out slots,
// so that each reads only its own shards. It is part of the stored format.
const slots = 64

// slotOf computes what the broker's partition function does.
func slotOf(token string) int {
	h := fnv.New32a()
	h.Write([]byte(token))
	return int(h.Sum32() % slots)
}

// subjects spells the subjects of one pipeline.
type subjects struct{ pipeline string }

func (s subjects) of(tokens ...string) string {
	return "eigenfleet." + s.pipeline + "." + strings.Join(tokens, ".")
}

// event is where the event that subscribers get at of(name) is stored.
func (s subjects) event(name string) string {
	return "eigenfleet._events." + s.pipeline + "." + name
}

func (s subjects) slot(slot int, token string) string {
	return s.of("slot", strconv.Itoa(slot), token)
}

// place returns where a site's message of the given kind lives.
func (s subjects) place(in stream, kind, token string) place {
	return place{stream: in, subject: s.of(kind, token), parts: s.of(kind+"-part", token)}
}

func (s subjects) checkpoint(token string) place { return s.place(checkpoints, "checkpoint", token) }
func (s subjects) report(token string) place     { return s.place(reports, "report", token) }
func (s subjects) rejection(token string) place  { return s.place(rejected, "rejected", token) }
func (s subjects) setting(name string) place     { return s.place(settingsStream, "settings", name) }
func (s subjects) columns() place                { return s.place(state, "state", "columns") }

func (s subjects) eventPlace(name string) place {
	return place{stream: events, subject: s.event(name), parts: s.event("part")}
}

func lastToken(subject string) string {
	return subject[strings.LastIndexByte(subject, '.')+1:]
}

// usableToken reports whether a token that some client chose can be put in the
// subjects and filters that the services make from it.
func usableToken(token string) bool {
	return token != "*" && token != ">" && len(token) <= 3*limits.NameBytes && names.Check(names.Site(token)) == nil
}
