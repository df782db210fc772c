package store

import (
	"hash/fnv"
	"strconv"
	"strings"

	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

// Slots is how many groups the sites are hashed into. Estimators divide the slots,
// so that each reads only its own shards. It is part of the stored format.
const Slots = 64

// SlotOf computes what the broker's partition function does.
func SlotOf(token string) int {
	h := fnv.New32a()
	h.Write([]byte(token))
	return int(h.Sum32() % Slots)
}

// Subjects spells the subjects of one pipeline. A token of "*" stands for every site.
type Subjects struct{ Pipeline string }

// Of returns a public subject.
func (s Subjects) Of(tokens ...string) string {
	return "eigenfleet." + s.Pipeline + "." + strings.Join(tokens, ".")
}

// Shard is where a site's shards are sent.
func (s Subjects) Shard(token string) string { return s.Of("shard", token) }

// Slot is where the broker stores them.
func (s Subjects) Slot(slot int, token string) string {
	return s.Of("slot", strconv.Itoa(slot), token)
}

// Alert is where a site's alerts are.
func (s Subjects) Alert(token string) string { return s.Of("alert", token) }

// Evidence is where that of a site's alarm is, in the stream Evidence or Withheld.
func (s Subjects) Evidence(in Stream, alarm, token string) string {
	return s.Of(string(in), alarm, token)
}

// Checkpoint is where a site's checkpoint is.
func (s Subjects) Checkpoint(token string) Place { return s.place(Checkpoints, "checkpoint", token) }

// Report is where a site's report is.
func (s Subjects) Report(token string) Place { return s.place(Reports, "report", token) }

// Rejection is where a site's refused messages are.
func (s Subjects) Rejection(token string) Place { return s.place(Rejected, "rejected", token) }

// Seal is where a group's sealed intervals are.
func (s Subjects) Seal(token string) Place { return s.place(Peers, "peers", token) }

// Setting is where something that an operator has decided is.
func (s Subjects) Setting(name string) Place { return s.place(Settings, "settings", name) }

// State is where something that the services have decided is.
func (s Subjects) State(name string) Place { return s.place(State, "state", name) }

// Event is where the event that subscribers get at Of(name) is stored.
func (s Subjects) Event(name string) Place {
	prefix := "eigenfleet._events." + s.Pipeline + "."
	return Place{Stream: Events, Subject: prefix + name, Parts: prefix + "part"}
}

func (s Subjects) place(in Stream, kind, token string) Place {
	return Place{Stream: in, Subject: s.Of(kind, token), Parts: s.Of(kind+"-part", token)}
}

// LastToken returns what follows a subject's last dot.
func LastToken(subject string) string {
	return subject[strings.LastIndexByte(subject, '.')+1:]
}

// UsableToken reports whether a token that some client chose can be put in the
// subjects and filters that the services make from it. The broker stores a subject with the
// byte 0x7F, but leaves it out of the index by which it finds messages.
func UsableToken(token string) bool {
	return token != "*" && token != ">" && !strings.Contains(token, "\x7F") && len(token) <= 3*limits.NameBytes && names.Check(names.Site(token)) == nil
}
