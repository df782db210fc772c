package dashboard

import (
	"context"
	"slices"

	"github.com/eigenfleet/eigenfleet/pipeline"
)

// A notifier is a source that can tell why alarms are not reaching their receivers.
type notifier interface{ NotificationProblems() []string }

var _ notifier = (*pipeline.Client)(nil)

// checkReceivers puts what keeps people from being notified on the board.
func (d *Dashboard) checkReceivers(context.Context) {
	if source, ok := d.source.(notifier); ok {
		problems := source.NotificationProblems()
		d.board.update(func(s *snapshot) (changed bool) {
			changed, s.receivers = !slices.Equal(s.receivers, problems), problems
			return changed
		})
	}
}
