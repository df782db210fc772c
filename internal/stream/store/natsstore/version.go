package natsstore

import (
	"fmt"
	"slices"

	"github.com/eigenfleet/eigenfleet/internal/names"
)

// The oldest servers that will do.
const (
	// Earlier ones accept subject transforms and metadata, and then drop them.
	oldestServer = "2.10"
	// Earlier ones keep a message's fence when they copy it from a source, and so refuse the copy.
	oldestForLeaves = "2.10.14"
	// Earlier ones keep it in a mirror, so a user's stream refuses the events that the relay passes on.
	oldestForArchives = "2.11.5"
	// Those from 2.12 on take atomic batches too, but still sync every message.
	oldestForBatches = "2.15"
)

// checkVersion refuses the server at the other end if it is known to be too old.
func (c *Conn) checkVersion() error {
	oldest, subject := oldestServer, "eigenfleet needs"
	if c.AtLeaf() || len(c.opts.LeafDomains) > 0 {
		oldest, subject = oldestForLeaves, "a hub and its leaves need"
	}
	if version := c.NATS.ConnectedServerVersion(); isOlder(version, oldest) {
		return fmt.Errorf("the broker is nats-server %s, and %s %s or later: upgrade it, or use 'eigenfleet serve'", names.Printable(version), subject, oldest)
	}
	return nil
}

// warnOfArchives says so if the server is too old for a user's stream to store the events.
func (c *Conn) warnOfArchives() {
	if version := c.NATS.ConnectedServerVersion(); isOlder(version, oldestForArchives) {
		c.opts.Logger.Warn().Msgf("the broker is nats-server %s: subscribers get events, but a stream that archives their subject stores none; "+
			"upgrade to %s or later if you keep such a stream", names.Printable(version), oldestForArchives)
	}
}

// isOlder compares two versions by their numbers. One that cannot be read is not older.
func isOlder(version, than string) bool {
	numbers := func(text string) []int {
		n := make([]int, 3)
		read, _ := fmt.Sscanf(text, "%d.%d.%d", &n[0], &n[1], &n[2]) // the count tells how far it got
		return n[:read]
	}
	have := numbers(version)
	return len(have) > 1 && slices.Compare(have, numbers(than)) < 0
}
