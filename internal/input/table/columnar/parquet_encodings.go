package columnar

import (
	"encoding/binary"
	"fmt"
)

// The encodings, as Parquet's Encodings.md defines them. A decoder panics on bytes that
// end early or contradict themselves.
const (
	encodingPlain = iota
	_
	encodingPlainDictionary
	encodingHybrid
	encodingBitPacked
	encodingDelta
	encodingDeltaLength
	encodingDeltaPrefix
	encodingDictionary
	encodingByteSplit
)

const (
	// deltaBlockValues is the largest block of a delta encoding that is believed.
	// Writers use 128 to 2,048.
	deltaBlockValues = 1 << 16

	endsEarly = "a page ends before its values do"
)

// integers and values return their next one. A value is in its plain form, and lasts until
// the next call.
type (
	integers func() uint64
	values   func() []byte
)

// A cursor is the bytes of a page that are yet to be read.
type cursor struct{ data []byte }

func (c *cursor) take(n uint64) []byte {
	if n > uint64(len(c.data)) {
		panic(endsEarly)
	}
	taken := c.data[:n:n]
	c.data = c.data[n:]
	return taken
}

// takeUpTo is for packed numbers, whose padding some writers leave out.
func (c *cursor) takeUpTo(n uint64) []byte { return c.take(min(n, uint64(len(c.data)))) }

func (c *cursor) varint() uint64 {
	v, n := binary.Uvarint(c.data)
	if n <= 0 {
		panic(endsEarly)
	}
	c.data = c.data[n:]
	return v
}

// zigzag reads a signed number, in two's complement.
func (c *cursor) zigzag() uint64 {
	v := c.varint()
	return v>>1 ^ -(v & 1)
}

// unpack returns number i of those that are packed in data, low bits first.
func unpack(data []byte, width, i uint64) (v uint64) {
	at, shift := i*width/8, i*width%8
	if width <= 56 && at+8 <= uint64(len(data)) {
		return binary.LittleEndian.Uint64(data[at:]) >> shift & (1<<width - 1)
	}
	if width > 64 {
		panic(fmt.Sprintf("a page has numbers of %d bits", width))
	}
	for got := uint64(0); got < width; at, shift, got = at+1, 0, got+8-shift {
		v |= uint64(data[at]) >> shift << got
	}
	return v & (1<<width - 1)
}

func highBitsFirst(data []byte) integers {
	i := -1
	return func() uint64 {
		i++
		return uint64(data[i/8] >> (7 - i%8) & 1)
	}
}

// hybrid decodes runs of one number that alternate with runs of packed ones.
func hybrid(c *cursor, width uint64) integers {
	var packed []byte
	var repeated, i, count uint64
	return func() uint64 {
		for i == count {
			head := c.varint()
			if i, count, packed = 0, uint64(uint32(head>>1)), nil; head&1 == 0 {
				repeated = unpack(c.take((width+7)/8), width, 0)
			} else {
				packed, count = c.takeUpTo(count*width), 8*count
			}
		}
		if i++; packed != nil {
			return unpack(packed, width, i-1)
		}
		return repeated
	}
}

// delta decodes blocks of packed differences, and returns how many numbers there are. Once
// all have been read, the cursor is at what follows them.
func delta(c *cursor) (integers, uint64) {
	block, parts, count, value := c.varint(), c.varint(), c.varint(), c.zigzag()
	if block > deltaBlockValues || parts == 0 || parts > block {
		panic(fmt.Sprintf("a delta-encoded page claims blocks of %d values in %d parts", block, parts))
	}
	var widths, packed []byte // of the block's remaining parts, and of the present part
	var least, width, given uint64
	return func() uint64 {
		if given++; given > count {
			panic(endsEarly)
		}
		if given == 1 {
			return value
		}
		i := (given - 2) % (block / parts)
		if i == 0 {
			if len(widths) == 0 {
				least, widths = c.zigzag(), c.take(parts)
			}
			width, widths = uint64(widths[0]), widths[1:]
			packed = c.takeUpTo(width * (block / parts) / 8)
		}
		value += least + unpack(packed, width, i)
		return value
	}, count
}

// lengths returns the numbers of a delta encoding, and moves the cursor past them at once.
func lengths(c *cursor, most int32) integers {
	later, count := delta(&cursor{c.data})
	if count > uint64(most) {
		panic(fmt.Sprintf("a page of %d values has %d lengths", most, count))
	}
	for skip, _ := delta(c); count > 0; count-- {
		skip()
	}
	return func() uint64 { return uint64(uint32(later())) }
}

func fromIntegers(next integers, width int) values {
	var value [8]byte
	return func() []byte {
		binary.LittleEndian.PutUint64(value[:], next())
		return value[:width]
	}
}

func (e element) plain(c *cursor) values {
	switch width := uint64(e.width()); e.stored {
	case storedBoolean:
		var i uint64
		return func() []byte {
			i++
			return []byte{byte(unpack(c.data, 1, i-1))}
		}
	case storedBytes:
		return func() []byte { return c.take(uint64(binary.LittleEndian.Uint32(c.take(4)))) }
	default:
		return func() []byte { return c.take(width) }
	}
}

func (r *pageReader) decoder(h pageHeader, c *cursor) values {
	switch width := r.width(); {
	case h.encoding == encodingPlain:
		return r.plain(c)
	case h.encoding == encodingDictionary, h.encoding == encodingPlainDictionary:
		index := hybrid(c, uint64(c.take(1)[0]))
		return func() []byte { return r.dictionary[index()] }
	case h.encoding == encodingHybrid && r.stored == storedBoolean:
		c.take(4) // the length
		return fromIntegers(hybrid(c, 1), width)
	case h.encoding == encodingDelta && (r.stored == storedInt32 || r.stored == storedInt64):
		next, _ := delta(c)
		return fromIntegers(next, width)
	case h.encoding == encodingDeltaLength && r.stored == storedBytes:
		length := lengths(c, h.values)
		return func() []byte { return c.take(length()) }
	case h.encoding == encodingDeltaPrefix && r.stored >= storedBytes:
		prefix, suffix := lengths(c, h.values), lengths(c, h.values)
		var value []byte
		return func() []byte {
			if value = append((&cursor{value}).take(prefix()), c.take(suffix())...); width > 0 && len(value) != width {
				panic("a value is not of its column's length")
			}
			return value
		}
	case h.encoding == encodingByteSplit && width > 0 && len(c.data)%width == 0:
		value, count, i := make([]byte, width), len(c.data)/width, -1
		return func() []byte {
			i++
			for j := range value {
				value[j] = c.data[j*count+i]
			}
			return value
		}
	}
	panic(fmt.Sprintf("a page has encoding %d, which is unknown or not for its type", h.encoding))
}
