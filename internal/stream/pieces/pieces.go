// Package pieces cuts a shard that is too large for one message, and joins it again.
//
// Pieces travel as shards do. Those that wait for the rest are part of their site's
// checkpoint, so they are freed like any shard and outlast a kill.
package pieces

import (
	"bytes"
	"cmp"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/pack"
)

// A piece is a magic number, an id that its shard's pieces share, its index, their count, and data.
const (
	magic   = "EIGFPIEC"
	idAt    = len(magic)
	indexAt = idAt + 16
	countAt = indexAt + 4
	dataAt  = countAt + 4

	mostPieces = 1 << 16
	// A site waits for mostOpen shards at a time, each for patience after its last piece.
	mostOpen, patience = 16, 24 * time.Hour
	// mostJoined is how many shards it remembers, whose pieces a producer may repeat.
	mostJoined = 64

	stateVersion = 1
)

// Bulk is the size of a shard in pieces when rows abound: enough for their names not to dominate.
const Bulk = 8 << 20

// Rows returns how many rows like those of s make a shard. That fits a message of some
// size unless no row does, or the names of very many columns would take a third of it.
func Rows(s codec.Shard, size int) int {
	rows, width := s.Fit(size), len(s.Columns)
	if rows > 0 && (width <= limits.ExactColumns || 8*rows*width >= size*2/3) {
		return rows
	}
	return max(min(Bulk, 64*size)/(8*width), 1)
}

// Is reports whether a message is a piece.
func Is(message []byte) bool { return bytes.HasPrefix(message, []byte(magic)) }

// Cut returns messages of at most size bytes.
func Cut(shard []byte, size int) (messages [][]byte, _ error) {
	if size <= dataAt || len(shard)/(size-dataAt) >= mostPieces {
		return nil, fmt.Errorf("a shard of %d bytes cannot be cut to the broker's max_payload of %d: raise that", len(shard), size)
	}
	parts := slices.Collect(slices.Chunk(shard, size-dataAt))
	head := append([]byte(magic), make([]byte, dataAt-idAt)...)
	rand.Read(head[idAt:indexAt])
	binary.LittleEndian.PutUint32(head[countAt:], uint32(len(parts)))
	for i, part := range parts {
		binary.LittleEndian.PutUint32(head[indexAt:], uint32(i))
		messages = append(messages, slices.Concat(head, part))
	}
	return messages, nil
}

// A Joiner takes the pieces of one site, in any order and however often. The zero value is ready.
type Joiner struct {
	open   []shard // the one that has waited longest first
	joined [][]byte
}

type shard struct {
	id      []byte
	count   int64
	touched int64   // Unix nanoseconds
	pieces  []piece // by index
}

type piece struct {
	index int64
	data  []byte
}

func (s shard) bytes() (size int) {
	for _, p := range s.pieces {
		size += len(p.data)
	}
	return size
}

// Add takes a piece that was stored at some time, and returns its shard if that is now
// whole. After an error it has changed nothing.
func (j *Joiner) Add(message []byte, at time.Time) (whole []byte, _ error) {
	if len(message) <= dataAt {
		return nil, errors.New("a piece of a shard is cut short")
	}
	s := shard{id: bytes.Clone(message[idAt:indexAt]), count: int64(binary.LittleEndian.Uint32(message[countAt:]))}
	next := piece{int64(binary.LittleEndian.Uint32(message[indexAt:])), message[dataAt:]}
	if slices.ContainsFunc(j.joined, func(id []byte) bool { return bytes.Equal(id, s.id) }) {
		return nil, nil
	}
	i := slices.IndexFunc(j.open, func(other shard) bool { return bytes.Equal(other.id, s.id) })
	if i >= 0 {
		s.pieces = j.open[i].pieces
	}
	place, repeated := slices.BinarySearchFunc(s.pieces, next.index, func(p piece, index int64) int { return cmp.Compare(p.index, index) })
	switch {
	case next.index >= s.count || s.count > mostPieces || i >= 0 && s.count != j.open[i].count:
		return nil, fmt.Errorf("piece %d of %d does not fit its shard", next.index+1, s.count)
	case repeated:
		return nil, nil
	case s.bytes()+len(next.data) > limits.ShardBytes:
		return nil, fmt.Errorf("the pieces of a shard exceed %d MiB", limits.ShardBytes>>20)
	case i >= 0:
		j.open = slices.Delete(j.open, i, i+1)
	}
	if s.pieces, s.touched = slices.Insert(s.pieces, place, next), at.UnixNano(); int64(len(s.pieces)) < s.count {
		j.open = append(j.open, s)
		return nil, nil
	}
	j.joined = append(j.joined[max(len(j.joined)-mostJoined+1, 0):], s.id)
	whole = make([]byte, 0, s.bytes())
	for _, p := range s.pieces {
		whole = append(whole, p.data...)
	}
	return whole, nil
}

// Abandon gives up the shards that have waited too long or take too much room, and returns
// their number. It must follow each Add.
func (j *Joiner) Abandon(now time.Time) (shards int64) {
	for len(j.open) > 0 && (len(j.open) > mostOpen || j.Bytes() > 2*limits.ShardBytes || now.Sub(time.Unix(0, j.open[0].touched)) > patience) {
		j.open, shards = slices.Delete(j.open, 0, 1), shards+1
	}
	return shards
}

// Bytes returns the memory that the joiner holds.
func (j *Joiner) Bytes() (size int64) {
	for _, s := range j.open {
		size += int64(s.bytes())
	}
	return size
}

// Encode returns all that the joiner needs to carry on, which is nil if it has had no piece.
func (j *Joiner) Encode() []byte {
	if len(j.open)+len(j.joined) == 0 {
		return nil
	}
	return pack.Write(stateVersion, j.Bytes()+4096, j.fields)
}

// Decode is the inverse of [Joiner.Encode].
func (j *Joiner) Decode(data []byte) error {
	if len(data) == 0 {
		return nil
	}
	return pack.Read(data, stateVersion, j.fields)
}

func (j *Joiner) fields(c *pack.Coder) {
	pack.List(c, &j.joined, mostJoined, c.Bytes)
	pack.List(c, &j.open, mostOpen, func(s *shard) {
		c.Bytes(&s.id)
		c.Ints(&s.count)
		c.Signed(&s.touched)
		pack.List(c, &s.pieces, mostPieces, func(p *piece) {
			c.Ints(&p.index)
			c.Bytes(&p.data)
		})
	})
}
