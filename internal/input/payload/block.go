package payload

import (
	"fmt"
	"slices"
	"unsafe"

	"github.com/eigenfleet/eigenfleet/internal/input/field"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

// A Block is a run of one site's rows that have the same fields. None of it may be changed.
type Block struct {
	Site string
	// Columns names the fields that hold a number or a missing value. It is nil for rows that
	// go by position.
	Columns []string
	Width   int
	Values  []float64
	// Times is nil if no row has a time, and holds field.NoTime for one that has none.
	Times []int64
	// Source and Offset number the rows, if the sender has.
	Source string
	Offset int64
	// Ignored names the other fields: text, and those that give the site, time or number.
	Ignored []string
	// Joined marks rows that may be only a part of what the site measured at their time.
	Joined bool
}

// Rows returns the number of rows in b.
func (b *Block) Rows() int { return len(b.Values) / b.Width }

// A builder gathers the rows of a message into blocks.
type builder struct {
	blocks []Block
	latest map[string]int // each site's last block
	bytes  int

	// The lists of the last block that was begun, which a like one shares.
	columns, ignored []string
}

func (b *builder) begin() {
	b.blocks, b.bytes = nil, 0
	if clear(b.latest); b.latest == nil {
		b.latest = map[string]int{}
	}
}

// add copies a block of one row.
func (b *builder) add(row *Block, at int64) error {
	if b.bytes += 8 * (row.Width + 1); b.bytes > limits.ShardBytes {
		return fmt.Errorf("its rows are too large: over %d MiB", limits.ShardBytes>>20)
	}
	i, ok := b.latest[row.Site]
	if !ok && len(b.latest) == limits.MessageSites {
		return fmt.Errorf("it has more sites than the limit of %d for one message", limits.MessageSites)
	}
	if !ok || !row.follows(&b.blocks[i]) {
		if err := b.adopt(row); err != nil {
			return err
		}
		i, b.latest[row.Site] = len(b.blocks), len(b.blocks)
		b.blocks = append(b.blocks, Block{Site: row.Site, Width: row.Width, Source: row.Source, Offset: row.Offset, Joined: row.Joined})
		if row.Columns != nil {
			b.blocks[i].Columns, b.blocks[i].Ignored = b.columns, b.ignored
		}
	}
	block := &b.blocks[i]
	if at != field.NoTime && block.Times == nil {
		block.Times = slices.Repeat([]int64{field.NoTime}, block.Rows())
	}
	if block.Values = append(block.Values, row.Values...); block.Times != nil {
		block.Times = append(block.Times, at)
	}
	return nil
}

func (b *Block) follows(last *Block) bool {
	return b.Width == last.Width && b.Joined == last.Joined && slices.Equal(b.Columns, last.Columns) && slices.Equal(b.Ignored, last.Ignored) &&
		b.Source == last.Source && (b.Source == "" || b.Offset == last.Offset+int64(last.Rows()))
}

// adopt checks the names of a row that begins a block, and keeps them.
func (b *builder) adopt(row *Block) error {
	b.bytes += int(unsafe.Sizeof(*row)) + len(row.Source) + len(row.Site)
	if row.Width > limits.Columns {
		return fmt.Errorf("%d columns is over the limit of %d", row.Width, limits.Columns)
	}
	if row.Columns == nil || slices.Equal(row.Columns, b.columns) && slices.Equal(row.Ignored, b.ignored) {
		return nil
	}
	all := slices.Concat(row.Columns, row.Ignored)
	b.bytes += len(all) * int(unsafe.Sizeof(""))
	for i, column := range row.Columns {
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
	if !slices.Equal(row.Columns, b.columns) {
		b.columns = slices.Clip(slices.Clone(row.Columns))
	}
	if b.ignored = nil; len(row.Ignored) > 0 {
		b.ignored = slices.Clip(slices.Clone(row.Ignored))
	}
	return nil
}
