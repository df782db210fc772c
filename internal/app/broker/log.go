package broker

import (
	"cmp"
	"fmt"
	"sync"

	"github.com/rs/zerolog"
)

// serverLog passes the server's messages to zerolog. The server's only way to
// say that it could not start is Fatalf, so the first such message is kept.
type serverLog struct {
	log zerolog.Logger

	mu      sync.Mutex
	running bool
	failure string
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
		l.Errorf(format, v...)
		return
	}
	l.failure = cmp.Or(l.failure, fmt.Sprintf(format, v...))
}

func (l *serverLog) Errorf(format string, v ...any)  { l.log.Error().Msgf(format, v...) }
func (l *serverLog) Warnf(format string, v ...any)   { l.log.Warn().Msgf(format, v...) }
func (l *serverLog) Noticef(format string, v ...any) { l.log.Debug().Msgf(format, v...) }

// Debugf and Tracef drop their messages, which can hold payloads.
func (l *serverLog) Debugf(string, ...any) {}
func (l *serverLog) Tracef(string, ...any) {}
