package pipeline

import (
	"context"

	"github.com/eigenfleet/eigenfleet/internal/stream/clock"
	"github.com/eigenfleet/eigenfleet/internal/stream/config"
	"github.com/eigenfleet/eigenfleet/internal/stream/room"
)

// An Admission returns an error unless the pipeline has room for a site that sends so many of
// its columns. It is safe for concurrent use.
type Admission func(ctx context.Context, site string, sent, columns int) error

// NewAdmission admits sites up to the pipeline's limit, and as long as an aggregator with these
// settings can hold their reports in so many bytes. With 0 bytes, memory is no limit. A site that
// has reported is admitted whatever the room, unless it has sent few columns of a very wide pipeline
// and now brings more. Those who share an Admission do not give away the same room twice.
func (c *Client) NewAdmission(bytes int64, settings Settings) Admission {
	return room.New(c.store, clock.System{}, bytes, config.Settings(settings)).Admit
}
