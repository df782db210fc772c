package broker

import (
	"cmp"
	"fmt"
	"strings"
	"sync"

	"github.com/rs/zerolog"
)

// serverLog passes the server's messages to zerolog. The server's only way to
// say that it could not start is Fatalf, so the first such message is kept.
type serverLog struct {
	log zerolog.Logger

	mu          sync.Mutex
	running     bool
	failure     string
	cannotWrite string // the first message that says so
}

func newServerLog(log zerolog.Logger) *serverLog {
	return &serverLog{log: log.With().Str("service", "broker").Logger()}
}

// started ends the start-up and returns why it failed, if it did.
func (l *serverLog) started() (failure string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.running = true
	return l.failure
}

func (l *serverLog) Fatalf(format string, v ...any) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.running {
		l.log.Error().Msgf(format, v...)
		return
	}
	l.failure = cmp.Or(l.failure, fmt.Sprintf(format, v...))
}

// Errorf also notes a failed write, of which the server's own health check can miss some.
func (l *serverLog) Errorf(format string, v ...any) {
	message := fmt.Sprintf(format, v...)
	l.log.Error().Msg(message)
	if _, reason, failed := strings.Cut(message, "ritical write error: "); failed {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.cannotWrite = cmp.Or(l.cannotWrite, reason)
	}
}

func (l *serverLog) writeFailure() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.cannotWrite
}

func (l *serverLog) Warnf(format string, v ...any)   { l.log.Warn().Msgf(format, v...) }
func (l *serverLog) Noticef(format string, v ...any) { l.log.Debug().Msgf(format, v...) }

// Debugf and Tracef drop their messages, which can hold payloads.
func (l *serverLog) Debugf(string, ...any) {}
func (l *serverLog) Tracef(string, ...any) {}
