package payload

import (
	"fmt"
	"slices"
	"unsafe"

	"github.com/eigenfleet/eigenfleet/internal/input/field"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/names"
	"github.com/eigenfleet/eigenfleet/internal/row"
)

// A builder gathers the rows of a message into batches.
type builder struct {
	batches []row.Batch
	latest  map[string]int // each site's last batch
	bytes   int

	// The lists of the last batch that was begun, which a like one shares.
	columns, ignored []string
}

func (b *builder) begin() {
	b.batches, b.bytes = nil, 0
	if clear(b.latest); b.latest == nil {
		b.latest = map[string]int{}
	}
}

// add copies a batch of one row.
func (b *builder) add(next *row.Batch, at int64) error {
	if b.bytes += 8 * (next.Width + 1); b.bytes > limits.ShardBytes {
		return fmt.Errorf("its rows are too large: over %d MiB", limits.ShardBytes>>20)
	}
	i, ok := b.latest[next.Site]
	if !ok && len(b.latest) == limits.MessageSites {
		return fmt.Errorf("it has more sites than the limit of %d for one message", limits.MessageSites)
	}
	if !ok || !follows(next, &b.batches[i]) {
		if err := b.adopt(next); err != nil {
			return err
		}
		i, b.latest[next.Site] = len(b.batches), len(b.batches)
		b.batches = append(b.batches, row.Batch{Site: next.Site, Group: next.Group, Width: next.Width, Source: next.Source, Offset: next.Offset, Every: next.Every, Raw: true})
		if next.Columns != nil {
			b.batches[i].Columns, b.batches[i].Ignored = b.columns, b.ignored
		}
	}
	batch := &b.batches[i]
	if at != field.NoTime && batch.Times == nil {
		batch.Times = slices.Repeat([]int64{field.NoTime}, batch.Rows())
	}
	if batch.Values = append(batch.Values, next.Values...); batch.Times != nil {
		batch.Times = append(batch.Times, at)
	}
	return nil
}

// follows reports whether the rows of b can be appended to last.
func follows(b, last *row.Batch) bool {
	return b.Width == last.Width && b.Every == last.Every && b.Group == last.Group && slices.Equal(b.Columns, last.Columns) && slices.Equal(b.Ignored, last.Ignored) &&
		b.Source == last.Source && (b.Source == "" || b.Offset == last.Offset+int64(last.Rows()))
}

// adopt checks the names of a row that begins a batch, and keeps them.
func (b *builder) adopt(next *row.Batch) error {
	b.bytes += int(unsafe.Sizeof(*next)) + len(next.Source) + len(next.Site) + len(next.Group)
	if next.Width > limits.Columns {
		return fmt.Errorf("%d columns is over the limit of %d", next.Width, limits.Columns)
	}
	if next.Columns == nil || slices.Equal(next.Columns, b.columns) && slices.Equal(next.Ignored, b.ignored) {
		return nil
	}
	all := slices.Concat(next.Columns, next.Ignored)
	b.bytes += len(all) * int(unsafe.Sizeof(""))
	for i, column := range next.Columns {
		if err := names.Check(column); err != nil {
			return fmt.Errorf("column %d: %w", i+1, err)
		}
	}
	slices.Sort(all)
	for i, name := range all[1:] {
		if name == all[i] {
			return fmt.Errorf("field %s appears twice", names.Quote(name))
		}
	}
	if !slices.Equal(next.Columns, b.columns) {
		b.columns = slices.Clip(slices.Clone(next.Columns))
	}
	if b.ignored = nil; len(next.Ignored) > 0 {
		b.ignored = slices.Clip(slices.Clone(next.Ignored))
	}
	return nil
}
