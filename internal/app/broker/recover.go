package broker

import (
	"errors"
	"fmt"
	"time"
)

const (
	lookEvery = time.Second
	// restartBytes is the free space that makes a restart worth trying.
	restartBytes = 4 << 20
	leastRoom    = 16 << 20
)

// Room returns how many bytes new streams should be fitted to, or 0 if that is not known.
// It is what is free on the store's disk, but no less than leastRoom: a disk that is fuller
// than that must be cleared anyway, and the streams would stay too small afterwards.
func (b *Broker) Room() int64 {
	free, err := freeBytes(b.store.dir)
	if err != nil {
		return 0
	}
	return max(free, leastRoom)
}

// Ready returns nil unless the server has failed to write, and has not been restarted since.
func (b *Broker) Ready() error {
	now := b.running.Load()
	failure := now.log.writeFailure()
	if failure == "" && !now.server.JetStreamEnabled() {
		failure = "JetStream has stopped"
	}
	if failure == "" {
		return nil
	}
	return fmt.Errorf("the broker cannot write to %s (%s): free some space on that disk, and it carries on by itself", b.store.dir, failure)
}

// watch restarts the server after a failed write, once there is room. A stream that has met
// one refuses all others for as long as the server runs, and the server does not say so to
// its clients. They reconnect, and send again what was not acknowledged.
func (b *Broker) watch() {
	log, tick := b.options.Logger, time.NewTicker(lookEvery)
	defer tick.Stop()
	for told := (time.Time{}); ; {
		select {
		case <-b.stop:
			return
		case <-tick.C:
		}
		problem := b.Ready()
		if problem == nil {
			continue
		}
		if free, unknown := freeBytes(b.store.dir); unknown != nil || free >= restartBytes {
			log.Warn().Msg("restarting the broker, which has failed to write")
			b.running.Load().stop()
			err := b.start()
			if err == nil {
				continue
			}
			problem = errors.Join(problem, err)
		}
		if time.Since(told) > 10*time.Second {
			log.Error().Msg(problem.Error())
			told = time.Now()
		}
	}
}
