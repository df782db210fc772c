// Package shard converts between a batch of rows and the form in which the broker carries it.
package shard

import (
	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/input/notes"
	"github.com/eigenfleet/eigenfleet/internal/row"
)

// Of returns the shard of one site's batch.
func Of(b row.Batch) codec.Shard {
	return codec.Shard{
		Columns: b.Columns, Width: b.Width, Values: b.Values, Times: b.Times, Source: b.Source, Offset: b.Offset, Ignored: b.Ignored,
		Missing: b.Missing, Every: b.Every, Lag: b.Lag, Raw: b.Raw, Chosen: b.Chosen, History: b.History, Notes: notes.As[codec.Note](b.Notes),
		Group: b.Group,
	}
}

// Decode returns a batch for each shard in a message of Arrow from a site.
func Decode(d *codec.ShardDecoder, site string, message []byte) (batches []row.Batch, _ error) {
	shards, err := d.Decode(message)
	for _, s := range shards {
		batches = append(batches, row.Batch{
			Site: site, Columns: s.Columns, Width: s.Width, Values: s.Values, Times: s.Times, Source: s.Source, Offset: s.Offset, Ignored: s.Ignored,
			Missing: s.Missing, Every: s.Every, Lag: s.Lag, Raw: s.Raw, Chosen: s.Chosen, History: s.History, Notes: notes.As[row.Note](s.Notes),
			Group: s.Group,
		})
	}
	return batches, err
}
