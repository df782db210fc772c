package aggregate

import (
	"context"
	"fmt"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/stream/store"
)

const (
	// rejectionsEvery is how often the rejected messages are counted.
	rejectionsEvery = time.Second
	// rejectionsAge is how long after the latest one the model warns of them.
	rejectionsAge = 24 * time.Hour
)

// rejections is what the term knows of the messages that any service has refused. A site
// that sends nothing else has no report that could tell of them.
type rejections struct {
	counted time.Time
	lastSeq uint64
	latest  store.Message
	// announced is the count that last called for an event, and 0 while there is no warning.
	announced uint64
}

// countRejections keeps the warning up to date. So that a stream of bad messages is no stream
// of events, it calls for one only when the warning comes or goes, or its count has doubled.
func (t *Term) countRejections(ctx context.Context) error {
	r, now := &t.rejections, t.Clock.Now()
	if now.Sub(r.counted) < rejectionsEvery/2 {
		return nil
	}
	r.counted = now
	info, err := t.Store.Info(ctx, store.Rejected, "")
	if err == nil && info.Messages > 0 && info.LastSeq != r.lastSeq {
		r.lastSeq = info.LastSeq
		r.latest, err = t.Store.Head(ctx, t.Store.Subjects.Rejection("*"))
	}
	if err != nil {
		return err
	}
	count := info.Messages
	if t.merge.rejected = nil; count == 0 || info.Time.Sub(r.latest.Time) > rejectionsAge {
		count = 0
	} else {
		t.merge.rejected = []string{rejectionWarning(count, r.latest)}
	}
	if count != r.announced && (count == 0 || count >= 2*r.announced) {
		r.announced = count
		t.pace.Touch(now)
	}
	return nil
}

func rejectionWarning(count uint64, latest store.Message) string {
	what, whose := "1 message was rejected and is not counted,", ""
	if count > 1 {
		what = fmt.Sprintf("%d messages were rejected and are not counted, the latest", count)
	}
	if token := latest.Token(); token != "_" {
		whose = " from " + names.Quote(names.Site(token))
	}
	return fmt.Sprintf("%s%s at %s; 'eigenfleet rejected' says why", what, whose, latest.Time.UTC().Format(time.RFC3339))
}
