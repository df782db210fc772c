// Package pack stores the private state of a site as bytes.
//
// A type lists its fields once, in a function that takes a [Coder], and that
// function both writes and reads them. Numbers are little-endian and floats keep
// every bit, so restored state continues exactly where it stopped.
package pack

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
)

// ErrNewer marks state that only a later release can read.
var ErrNewer = errors.New("a later release wrote it")

// A Coder writes the values that it is shown, or reads into them. After an error
// it reads zeros and empty lists.
type Coder struct {
	data    []byte
	version byte
	reading bool
	err     error
}

// Write returns the version, followed by what fields shows to its Coder. Size is
// a guess at the length.
func Write(version byte, size int64, fields func(*Coder)) []byte {
	c := &Coder{data: append(make([]byte, 0, size), version), version: version}
	fields(c)
	return c.data
}

// Read is the inverse of [Write].
func Read(data []byte, version byte, fields func(*Coder)) error {
	if len(data) == 0 {
		return errors.New("it is empty")
	}
	return ReadBody(data[1:], int64(data[0]), version, fields)
}

// ReadBody is [Read] for data whose version is kept apart from it.
func ReadBody(data []byte, version int64, newest byte, fields func(*Coder)) error {
	switch {
	case version < 1:
		return errors.New("it has no version")
	case version > int64(newest):
		return fmt.Errorf("it has version %d: %w", version, ErrNewer)
	}
	c := &Coder{data: data, version: byte(version), reading: true}
	fields(c)
	c.Require(len(c.data) == 0, "bytes follow its end")
	return c.err
}

// Version returns that of the bytes being written or read.
func (c *Coder) Version() byte { return c.version }

// Failed reports whether reading has met an error.
func (c *Coder) Failed() bool { return c.err != nil }

// Require makes Read fail with the given reason unless ok.
func (c *Coder) Require(ok bool, reason string) {
	if !ok && c.reading && c.err == nil {
		c.err, c.data = errors.New(reason), nil
	}
}

// Ints codes counts and offsets, none of which is negative.
func (c *Coder) Ints(values ...*int64) {
	for _, v := range values {
		if !c.reading {
			c.data = binary.AppendUvarint(c.data, uint64(*v))
			continue
		}
		x, n := binary.Uvarint(c.data)
		if c.Require(n > 0 && x <= math.MaxInt64, "it is cut short, or a count is out of range"); c.err != nil {
			x, n = 0, 0
		}
		*v, c.data = int64(x), c.data[n:]
	}
}

// Bools codes flags.
func (c *Coder) Bools(values ...*bool) {
	for _, v := range values {
		var x int64
		if *v {
			x = 1
		}
		c.Ints(&x)
		*v = x != 0
	}
}

// Floats codes single numbers.
func (c *Coder) Floats(values ...*float64) {
	for _, v := range values {
		one := [1]float64{*v}
		c.Fixed(one[:])
		*v = one[0]
	}
}

// Fixed codes a list whose length the reader knows.
func (c *Coder) Fixed(values []float64) {
	if !c.reading {
		data := c.data
		for _, x := range values {
			data = binary.LittleEndian.AppendUint64(data, math.Float64bits(x))
		}
		c.data = data
		return
	}
	if c.Require(len(c.data) >= 8*len(values), "it is cut short"); c.err != nil {
		return
	}
	for i := range values {
		values[i] = math.Float64frombits(binary.LittleEndian.Uint64(c.data[8*i:]))
	}
	c.data = c.data[8*len(values):]
}

// Singles is Fixed for single precision.
func (c *Coder) Singles(values []float32) {
	if !c.reading {
		c.data, _ = binary.Append(c.data, binary.LittleEndian, values) // it takes any such list
		return
	}
	n, err := binary.Decode(c.data, binary.LittleEndian, values)
	c.data = c.data[n:]
	c.Require(err == nil, "it is cut short")
}

// Shorts codes single numbers in single precision, and rounds them to that.
func (c *Coder) Shorts(values ...*float64) {
	for _, v := range values {
		bits := math.Float32bits(float32(*v))
		if !c.reading {
			c.data = binary.LittleEndian.AppendUint32(c.data, bits)
		} else if c.Require(len(c.data) >= 4, "it is cut short"); c.err == nil {
			bits, c.data = binary.LittleEndian.Uint32(c.data), c.data[4:]
		}
		*v = float64(math.Float32frombits(bits))
	}
}

// Rows codes a list of at most the given number of rows of width numbers each.
func (c *Coder) Rows(values *[]float64, width, most int) {
	n := int64(len(*values) / width)
	c.Ints(&n)
	if c.reading {
		if c.Require(n <= int64(most) && n <= int64(len(c.data)/(8*width)), "a list is too long"); c.err != nil {
			n = 0
		}
		*values = make([]float64, int(n)*width)
	}
	c.Fixed(*values)
}

// Bytes codes a list of bytes.
func (c *Coder) Bytes(values *[]byte) {
	n := int64(len(*values))
	if c.Ints(&n); !c.reading {
		c.data = append(c.data, *values...)
	} else if c.Require(n <= int64(len(c.data)), "it is cut short"); c.err == nil {
		*values, c.data = bytes.Clone(c.data[:n]), c.data[n:]
	}
}

// Text codes a string.
func (c *Coder) Text(s *string) {
	text := []byte(*s)
	c.Bytes(&text)
	*s = string(text)
}

// Optional codes whether *v is there, and reports that. When reading, it gets an
// empty value from create, whose fields the caller then codes.
func Optional[T any](c *Coder, v **T, create func() *T) bool {
	present := *v != nil
	if c.Bools(&present); c.reading {
		if *v = nil; present {
			*v = create()
		}
	}
	return present
}

// Signed codes integers that may be negative, such as times.
func (c *Coder) Signed(values ...*int64) {
	for _, v := range values {
		bits := math.Float64frombits(uint64(*v))
		c.Floats(&bits)
		*v = int64(math.Float64bits(bits))
	}
}

// List codes a list of at most the given length, with a function that codes one element.
func List[T any](c *Coder, list *[]T, most int, element func(*T)) {
	n := int64(len(*list))
	if c.Ints(&n); c.reading {
		if c.Require(n <= int64(most), "a list is too long"); c.err != nil {
			n = 0
		}
		*list = make([]T, n)
	}
	for i := range *list {
		element(&(*list)[i])
	}
}
