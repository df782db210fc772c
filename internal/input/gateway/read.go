package gateway

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/arrowio"
	"github.com/eigenfleet/eigenfleet/internal/input/payload"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/row"
	"github.com/eigenfleet/eigenfleet/internal/row/shard"
)

// read returns the rows of a message in any format that a site's own subject takes.
func (g *Gateway) read(body []byte, o payload.Origin) (batches []row.Batch, err error) {
	g.Rules.Idle.Begin()
	if o.Site == "" {
		g.Rules.Idle.Use(payload.FlagSite, "")
	}
	if o.Site = cmp.Or(o.Site, g.Site); o.Site != "" {
		if err := names.Check(o.Site); err != nil {
			return nil, fmt.Errorf("site %w", err)
		}
	}
	switch {
	case !arrowio.Detect(body):
		batches, err = g.reader.Read(body, o)
	case o.Site == "":
		err = errors.New("nothing names its site: pass {site} in --topic, or --site")
	default:
		batches, err = shard.Decode(new(codec.ShardDecoder), o.Site, body)
	}
	for i := range batches {
		if b := &batches[i]; b.Columns == nil {
			if b.Columns = g.positions(b.Width); len(b.Columns) != b.Width {
				return nil, fmt.Errorf("its rows have %d values and the pipeline has %d columns: %s", b.Width, len(b.Columns), names.List(b.Columns))
			}
		}
	}
	return batches, err
}

// positions returns the names of values that have none.
func (g *Gateway) positions(width int) (columns []string) {
	if g.Rules.Keep != nil {
		return g.Rules.Keep
	}
	for j := range width {
		columns = append(columns, "c"+strconv.Itoa(j+1))
	}
	return columns
}
