package natsstore

import (
	"context"
	"errors"
	"regexp"
	"strconv"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/rs/zerolog"
)

// strandedAfter is how long every request may fail before the client suspects
// that its server is cut off from the cluster, and tries another.
const strandedAfter = 8 * time.Second

var (
	errLinkLost = errors.New("the connection to NATS was lost")

	deniedSubject = regexp.MustCompile(`(?:Publish|Subscription) to (".*?")`)
)

// A link tracks the health of the connection. NATS answers neither a request
// that was under way when the connection broke nor one that permissions forbid;
// the link ends such requests at once, so that they need not time out.
type link struct {
	log zerolog.Logger

	mu           sync.Mutex
	alive        context.Context // ends when requests under way will get no answer
	end          context.CancelCauseFunc
	denied       map[string]bool
	failingSince time.Time
}

func newLink(log zerolog.Logger) *link {
	l := &link{log: log, denied: map[string]bool{}}
	l.alive, l.end = context.WithCancelCause(context.Background())
	return l
}

func (l *link) options() []nats.Option {
	return []nats.Option{
		nats.Name("eigenfleet"),
		nats.Timeout(10 * time.Second), // a busy broker can be slow to greet
		nats.MaxReconnects(-1),
		nats.ReconnectWait(200 * time.Millisecond),
		nats.ReconnectBufSize(-1), // a write fails now, rather than arriving late
		nats.IgnoreAuthErrorAbort(),
		nats.PingInterval(5 * time.Second),
		nats.MaxPingsOutstanding(3),
		nats.DisconnectErrHandler(func(conn *nats.Conn, err error) {
			if err != nil && !conn.IsClosed() {
				l.log.Warn().Err(err).Msg("lost the connection to NATS")
			}
			l.interrupt(errLinkLost)
		}),
		nats.ReconnectHandler(func(*nats.Conn) { l.log.Info().Msg("connected to NATS") }),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) { l.complain(err) }),
	}
}

func (l *link) complain(err error) {
	match := deniedSubject.FindStringSubmatch(err.Error())
	if !errors.Is(err, nats.ErrPermissionViolation) || match == nil {
		l.log.Warn().Err(err).Msg("NATS reports an error")
		return
	}
	l.log.Debug().Err(err).Msg("NATS refuses a subject")
	if subject, bad := strconv.Unquote(match[1]); bad == nil {
		l.mu.Lock()
		l.denied[subject] = true
		l.mu.Unlock()
	}
	l.interrupt(err)
}

func (l *link) interrupt(cause error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.end(cause)
	l.alive, l.end = context.WithCancelCause(context.Background())
	if errors.Is(cause, errLinkLost) {
		clear(l.denied) // permissions may have changed by the time it is back
	}
}

// current returns a context that ends at the next interruption.
func (l *link) current() context.Context {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.alive
}

// refuses reports whether the broker has denied subject on this connection.
func (l *link) refuses(subject string) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.denied[subject]
}

// stranded takes the outcome of a request, and reports whether it is time to try
// another server.
func (l *link) stranded(answered bool) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	switch {
	case answered:
		l.failingSince = time.Time{}
	case l.failingSince.IsZero():
		l.failingSince = time.Now()
	case time.Since(l.failingSince) > strandedAfter:
		l.failingSince = time.Time{}
		return true
	}
	return false
}
