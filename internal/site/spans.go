package site

import (
	"slices"

	"github.com/eigenfleet/eigenfleet/codec"
)

const (
	// maxSources is how many sources a site remembers. Beyond it the one that has
	// been silent longest is dropped, and would count again if it were sent again.
	maxSources = 1024
	// maxSpans bounds the gaps in one source. Beyond it the earliest gap is closed,
	// and rows that come for it later are taken to be counted.
	maxSpans = 1024
)

// countedSpans records which rows of each source a site has counted, as sorted and
// disjoint half-open spans. A single watermark would not do: a broker that is full
// can refuse one shard and store the next. The most recent source comes last.
type countedSpans []codec.Source

// fresh returns the parts of span that are not yet counted.
func (c countedSpans) fresh(source string, span codec.Span) []codec.Span {
	var parts []codec.Span
	if i := c.find(source); i >= 0 {
		for _, counted := range c[i].Spans {
			if counted.From >= span.To {
				break
			}
			if counted.From > span.From {
				parts = append(parts, codec.Span{From: span.From, To: counted.From})
			}
			span.From = max(span.From, counted.To)
		}
	}
	if span.From < span.To {
		parts = append(parts, span)
	}
	return parts
}

// mark records span as counted.
func (c *countedSpans) mark(source string, span codec.Span) {
	entry := codec.Source{ID: source}
	if i := c.find(source); i >= 0 {
		entry = (*c)[i]
		*c = slices.Delete(*c, i, i+1)
	} else if len(*c) == maxSources {
		*c = slices.Delete(*c, 0, 1)
	}
	spans := entry.Spans
	first := len(spans)
	for first > 0 && spans[first-1].To >= span.From {
		first--
	}
	end := first
	for ; end < len(spans) && spans[end].From <= span.To; end++ {
		span = codec.Span{From: min(span.From, spans[end].From), To: max(span.To, spans[end].To)}
	}
	spans = slices.Replace(spans, first, end, span)
	if len(spans) > maxSpans {
		spans[1].From = spans[0].From
		spans = spans[1:]
	}
	entry.Spans = spans
	*c = append(*c, entry)
}

func (c countedSpans) find(source string) int {
	for i, entry := range slices.Backward(c) {
		if entry.ID == source {
			return i
		}
	}
	return -1
}
