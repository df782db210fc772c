package natsstore

import (
	"context"
	"errors"
	"slices"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/eigenfleet/eigenfleet/internal/stream/store"
)

// JetStream error codes that nats.go does not name.
const (
	codeAccountFull      jetstream.ErrorCode = 10002
	codeNoPeers          jetstream.ErrorCode = 10005
	codeUnavailable      jetstream.ErrorCode = 10008
	codeNoResources      jetstream.ErrorCode = 10023
	codeTooManyConsumers jetstream.ErrorCode = 10026
	codeTooManyStreams   jetstream.ErrorCode = 10027
	codeNoStorage        jetstream.ErrorCode = 10047
	codeCreateFailed     jetstream.ErrorCode = 10049
	codeBadConfig        jetstream.ErrorCode = 10052
	codeMessageTooLarge  jetstream.ErrorCode = 10054
	codeOverlap          jetstream.ErrorCode = 10065
	codeUpdateFailed     jetstream.ErrorCode = 10069
	codeNotClustered     jetstream.ErrorCode = 10074
	codeStoreFailed      jetstream.ErrorCode = 10077
	codePurgeFailed      jetstream.ErrorCode = 10110
	codeNoTier           jetstream.ErrorCode = 10120
	codeStreamTooLarge   jetstream.ErrorCode = 10122
)

func hasCode(err error, codes ...jetstream.ErrorCode) bool {
	api, ok := errors.AsType[*jetstream.APIError](err)
	return ok && slices.Contains(codes, api.ErrorCode)
}

// unanswered reports whether a request failed without JetStream's having seen to it.
func unanswered(err error) bool {
	return errors.Is(err, context.DeadlineExceeded) || errors.Is(err, nats.ErrNoResponders) ||
		errors.Is(err, jetstream.ErrNoStreamResponse) || hasCode(err, codeUnavailable)
}

// A classified error is one of NATS that is also one of the package store.
type classified struct {
	error
	class error
}

func (e classified) Unwrap() []error { return []error{e.error, e.class} }

func classify(err error) error {
	switch {
	case err == nil:
		return nil
	case hasCode(err, jetstream.JSErrCodeStreamNotFound):
		return classified{jetstream.ErrStreamNotFound, store.ErrNoStream}
	case hasCode(err, jetstream.JSErrCodeStreamWrongLastSequence, jetstream.JSErrCodeStreamWrongLastSequenceConstant):
		return classified{err, store.ErrFenced}
	case errors.Is(err, nats.ErrPermissionViolation):
		return classified{advise(err), store.ErrDenied}
	case errors.Is(err, nats.ErrConnectionClosed), errors.Is(err, nats.ErrMaxPayload):
		return store.Final(err)
	}
	return advise(err)
}
