package natsstore

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

const fullDisk = "if its disk is or was full, free some space and restart the broker ('eigenfleet serve' restarts its own)"

// advise adds to a refusal what an operator can do about it.
func advise(err error) error {
	if advice := adviceFor(err); advice != "" {
		return fmt.Errorf("%w: %s", err, advice)
	}
	return err
}

func adviceFor(err error) string {
	switch {
	case errors.Is(err, nats.ErrPermissionViolation):
		return "allow this user that subject"
	case errors.Is(err, nats.ErrNoResponders), hasCode(err, jetstream.JSErrCodeJetStreamNotEnabled, jetstream.JSErrCodeJetStreamNotEnabledForAccount):
		return "JetStream is off; start nats-server with --jetstream, and enable it for this account; " + fullDisk
	case errors.Is(err, context.DeadlineExceeded), errors.Is(err, jetstream.ErrNoStreamResponse), hasCode(err, codeUnavailable):
		return "JetStream does not answer, so read the broker's log; most servers of a cluster must be up, and " + fullDisk
	case streamIsFull(err):
		return "the stream is at its limit; raise its max_bytes or max_msgs"
	case hasCode(err, codeNoPeers):
		return "the cluster has too few servers with room; start more, or ask for fewer copies with --replicas"
	case hasCode(err, codeNoTier):
		return "the account does not allow so many copies; set --replicas to a number that it does"
	case hasCode(err, codeTooManyStreams):
		return fmt.Sprintf("a pipeline takes %d streams; raise the account's max_streams, or delete others", len(allStreams)+1)
	case hasCode(err, codeTooManyConsumers):
		return "each service and subscriber reads through consumers of its own; raise max_consumers, of the account or the stream"
	case hasCode(err, codeStreamTooLarge):
		return "lower --backlog, or raise the account's disk_max_stream_bytes"
	case hasCode(err, codeNoStorage):
		return "give the broker more disk, or lower the backlog"
	case hasCode(err, codeNoResources, codeAccountFull):
		return "JetStream is full; raise the server's max_file_store or the account's max_file, or delete other streams"
	case hasCode(err, codeMessageTooLarge):
		return "remove the stream's max_msg_size"
	case hasCode(err, codeStoreFailed, codeCreateFailed, codeUpdateFailed, codePurgeFailed):
		return "read the broker's log; " + fullDisk
	case errors.As(err, new(*jetstream.APIError)):
		return "check the stream's and the account's settings, and the broker's log"
	}
	return ""
}

// streamIsFull tells a stream at its own limit from the other failures that share the code.
func streamIsFull(err error) bool {
	return hasCode(err, codeStoreFailed) && strings.Contains(err.Error(), "maximum")
}
