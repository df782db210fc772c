package kernel

import (
	"runtime"
	"sync"
	"sync/atomic"
)

// A product is cut into blocks so that the panels of b in use, depth x
// blockColumns values, stay in the second-level cache, and a tile's part of a
// in the first.
const (
	depth        = 256
	blockRows    = 64  // a multiple of every tile's height
	blockColumns = 192 // a multiple of every tile's width

	// threadWork is the number of multiplications that repays waking a thread.
	threadWork = 4 << 20
)

// A product is the update c += a b. Threads share it out by blocks of c, so
// the order of the additions into any one entry is fixed.
type product struct {
	a           []float64
	aRow, aStep int // as in a tile
	aTile       int // distance between the first rows of successive tiles
	b           panels
	c           []float64
	m           int
	upper       bool // update only the upper triangle
}

// rowOfTiles updates columns from..to-1 in the tiles that start at row i.
func (p *product) rowOfTiles(i, from, to int) {
	width := lanes()
	t := tile{
		a: p.a[i/width*p.aTile:], m: min(width, p.m-i), k: p.b.rows,
		aRow: p.aRow, aStep: p.aStep, bPanel: p.b.stride, cRow: p.b.columns,
	}
	if p.upper {
		from = max(from, i)
	}
	for j, panel := from, from/width; j < to; j, panel = j+t.n, panel+tileVectors {
		t.b, t.c = p.b.values[panel*p.b.stride:], p.c[i*t.cRow+j:]
		t.n, t.diagonal = min(tileVectors*width, to-j), p.upper && i == j
		t.run()
	}
}

// A crew runs products, and owns the work space for their operands.
type crew struct {
	product
	buffer  Buffer
	columns int // in a block
	next    atomic.Int64
	helpers sync.WaitGroup
	help    func() // made once, so that starting a helper allocates nothing
}

var crews = sync.Pool{New: func() any {
	c := new(crew)
	c.help = func() {
		defer c.helpers.Done()
		c.takeBlocks()
	}
	return c
}}

func hireCrew() *crew { return crews.Get().(*crew) }

func (c *crew) release() {
	c.product = product{}
	crews.Put(c)
}

func (c *crew) run(p product) {
	c.product = p
	// A shallow product is bound by the traffic in c, and wider blocks give
	// the prefetcher longer runs of it.
	c.columns = blockColumns * max(1, depth/p.b.rows)
	c.next.Store(0)
	work := int64(p.m) * int64(p.b.rows) * int64(p.b.columns)
	if p.upper {
		work /= 2
	}
	if threads := work / threadWork; threads > 1 {
		for range min(threads, int64(runtime.GOMAXPROCS(0))) - 1 {
			c.helpers.Add(1)
			go c.help()
		}
	}
	c.takeBlocks()
	c.helpers.Wait()
}

// takeBlocks works down each column of blocks in turn until none is left.
func (c *crew) takeBlocks() {
	down := ceilDiv(c.m, blockRows)
	for {
		block := int(c.next.Add(1) - 1)
		top, left := block%down*blockRows, block/down*c.columns
		if left >= c.b.columns {
			return
		}
		for i := top; i < min(top+blockRows, c.m); i += lanes() {
			c.rowOfTiles(i, left, min(left+c.columns, c.b.columns))
		}
	}
}

// evenDepth returns the size of the fewest equal passes that cover k.
func evenDepth(k int) int { return ceilDiv(k, ceilDiv(k, depth)) }
