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
)

// read returns the rows of a message in any format that a site's own subject takes.
func (g *Gateway) read(body []byte, o payload.Origin) (blocks []payload.Block, err error) {
	if o.Site = cmp.Or(o.Site, g.Site); o.Site != "" {
		if err := names.Check(o.Site); err != nil {
			return nil, fmt.Errorf("site %w", err)
		}
	}
	if arrowio.Detect(body) {
		blocks, err = readArrow(body, o.Site)
	} else {
		blocks, err = g.reader.Read(body, o)
	}
	for i := range blocks {
		if b := &blocks[i]; b.Columns == nil {
			if b.Columns = g.positions(b.Width); len(b.Columns) != b.Width {
				return nil, fmt.Errorf("its rows have %d values and the pipeline has %d columns: %s", b.Width, len(b.Columns), names.List(b.Columns))
			}
		}
	}
	return blocks, err
}

func readArrow(body []byte, site string) (blocks []payload.Block, _ error) {
	shards, err := new(codec.ShardDecoder).Decode(body)
	if err == nil && site == "" {
		return nil, errors.New("nothing names its site: pass {site} in --topic, or --site")
	}
	for _, s := range shards {
		b := payload.Block{Site: site, Columns: s.Columns, Width: s.Width, Values: s.Values, Times: s.Times, Ignored: s.Ignored}
		b.Source, b.Offset = s.Source, s.Offset
		blocks = append(blocks, b)
	}
	return blocks, err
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
