package table

import (
	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/row"
)

// sampleTimes is how many of a table's first times are watched for coming again.
const sampleTimes = 4096

// watchRepeats passes on what next yields, and warns if a tenth of the times come again. That is
// what several sites look like, and text, a column's heading, may name them.
func watchRepeats(next func() (parsed, error), text string, say *notices) func() (parsed, error) {
	seen, repeats := map[int64]bool{}, 0
	return func() (parsed, error) {
		b, err := next()
		for i := 0; seen != nil && i < len(b.Times); i++ {
			if at := b.Times[i]; seen[at] {
				repeats++
			} else if len(seen) < sampleTimes && at != row.NoTime {
				seen[at] = true
			}
		}
		if seen != nil && repeats > max(len(seen)/10, 1) {
			seen = nil
			say.warn(codec.Note{Field: text, Text: "rows with the same time are all taken for one site's; if this column names their sites, pass it to --site-column"})
		}
		return b, err
	}
}

// watchPipe warns if a site's times go back in rows that cannot be sorted.
func (r *Reader) watchPipe(b *row.Batch) {
	if r.newest == nil {
		r.newest = map[string]int64{}
	}
	for i, at := range b.Times {
		newest, known := r.newest[b.SiteOf(i)]
		if known && at < newest && at != row.NoTime {
			r.unsorted, r.newest = true, nil
			r.say.sayf("its times go back, and a pipe or followed file cannot be sorted: older rows neither open nor end an alarm, " +
				"unless the clock is seen to have changed; pass a finished file to have them sorted")
			return
		}
		if at != row.NoTime && len(r.newest) < limits.Sites {
			r.newest[b.SiteOf(i)] = at
		}
	}
}
