package ingest

import (
	"context"
	"errors"
	"os"
	"strings"
	"testing"
	"time"
)

func (r *rig) follow() (stop func()) {
	return r.start(func(ctx context.Context) error {
		_, err := r.send(ctx, Options{Follow: true, FlushEvery: quick})
		return err
	})
}

// keepRestarting follows for ever longer spells. A restart must change nothing,
// and makes up for a look-up that a busy broker did not answer in time.
func (r *rig) keepRestarting() {
	r.start(func(ctx context.Context) error {
		for spell := time.Second; ctx.Err() == nil; spell *= 2 {
			brief, cancel := context.WithTimeout(ctx, spell)
			_, err := r.send(brief, Options{Follow: true, FlushEvery: quick})
			if cancel(); err != nil && !errors.Is(err, errUnsent) {
				return err
			}
		}
		return nil
	})
}

func TestFollowThroughGrowthAndRestart(t *testing.T) {
	r := newRig(t).serve()
	stop := r.follow()
	r.write(header + rows(1, 10) + "1")
	r.awaitFirst(10)
	r.appendTo(r.path, "1,2\n1,2,3\n12,")
	r.awaitFirst(11)
	stop()
	r.appendTo(r.path, "4\n"+rows(13, 20))
	r.follow()
	r.awaitFirst(20)
}

func TestFollowThroughRenaming(t *testing.T) {
	r := newRig(t).serve()
	r.write(header + rows(1, 10))
	r.follow()
	r.awaitFirst(10)

	// The writer goes on with the old file after the new one has been created.
	check(t, os.Rename(r.path, r.path+".1"))
	r.write("")
	r.appendTo(r.path+".1", rows(11, 15))
	r.awaitFirst(15)
	r.appendTo(r.path+".1", rows(16, 20)+"999,9")
	r.appendTo(r.path, rows(21, 30))
	r.awaitFirst(30)
}

func TestRotationWhileStoppedLosesAndRepeatsNothing(t *testing.T) {
	r := newRig(t).serve()
	r.write(header + rows(1, 10))
	stop := r.follow()
	r.awaitFirst(10)
	stop()
	r.appendTo(r.path, rows(11, 15))
	check(t, os.Rename(r.path, r.path+".1"))
	check(t, os.Chtimes(r.path+".1", time.Time{}, time.Unix(2e9, 0)))
	for name, modified := range map[string]int64{".0": 2e9 + 1, ".2": 2e9 - 1, ".bak": 2e9 + 1} {
		r.appendTo(r.path+name, header+rows(16, 20))
		check(t, os.Chtimes(r.path+name, time.Time{}, time.Unix(modified, 0)))
	}
	r.write(header + rows(21, 25))
	r.keepRestarting()
	r.awaitFirst(25)
}

func TestFollowThroughTruncation(t *testing.T) {
	r := newRig(t).serve()
	r.write(header + rows(1, 10))
	stop := r.follow()
	r.awaitFirst(10)
	r.write(header + rows(11, 40))
	r.awaitFirst(40)

	// This log starts as the last did, and is still another.
	r.write(header + rows(11, 11) + rows(41, 45))
	r.await(46, 45*46/2+11)
	stop()
	r.appendTo(r.path, rows(46, 50))
	r.keepRestarting()
	r.await(51, 50*51/2+11)
}

func TestFollowSkipsTheHoleOfAWriterThatKeptItsPlace(t *testing.T) {
	r := newRig(t).serve()
	r.write(header + rows(1, 10))
	r.follow()
	r.awaitFirst(10)
	r.write(strings.Repeat("\x00", 1<<20) + rows(11, 20))
	r.awaitFirst(20)
}

func TestFollowRefusesWhatCannotGrow(t *testing.T) {
	r := newRig(t)
	r.write("PK\x03\x04 a workbook")
	if _, err := r.send(r.ctx, Options{Follow: true}); err == nil || !strings.Contains(err.Error(), "--follow needs") {
		t.Errorf("got %v", err)
	}
	r.path += ".d/missing.csv"
	if _, err := r.send(r.ctx, Options{Follow: true}); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("got %v for a missing folder", err)
	}
}
